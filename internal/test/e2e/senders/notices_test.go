package senders

import (
	"net/http"
	"strings"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/deliverytest"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestAFailedNoticeIsRepeatedThroughTheMendedSender(t *testing.T) {
	t.Parallel()
	s, mended := servertest.Start(t), deliverytest.NewInbox(t)
	app := s.EnrolApp("alice")
	s.Inbox.Fail(http.StatusInternalServerError)
	s.Pass(open(s, alice()), "recovery_code", app.RecoveryCodes[0])
	servertest.Eventually(t, "the first try fails", func() bool { return strings.Contains(s.Logs(), "will be tried again") })
	if err := s.Reload(func(c *config.Config) { c.Tenants[0].Email = &config.Email{Webhook: mended.Config()} }); err != nil {
		t.Fatal(err)
	}
	s.Stop() // It ends the pause before the next try.
	if got := mended.Messages(); len(got) != 1 || got[0].Type != "notice.recovery_code_used" {
		t.Errorf("got %+v", got)
	}
}

func TestANoticeSaysWhereTheClientWas(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	app, request := s.EnrolApp("alice"), servertest.SignIn("alice")
	request.User.Email = address
	request.Client = &mfav1.ClientInfo{Ip: "203.0.113.7", UserAgent: "Mozilla/5.0 (Windows NT 10.0; rv:140.0) Gecko/20100101 Firefox/140.0"}
	s.Pass(s.OpenFlow(request), "recovery_code", app.RecoveryCodes[0])
	s.Stop()
	servertest.Contains(t, s.Inbox.Last(t).Data.Text, "Device: Firefox, Windows\nIP address: 203.0.113.7")
}
