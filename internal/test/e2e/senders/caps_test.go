package senders

import (
	"net/http"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestEverySpellingOfADestinationSharesItsCap(t *testing.T) {
	t.Parallel()
	s := start(t, func(tenant *config.Tenant) { tenant.Limits.SendsPerHour = 2 })
	for option, spellings := range map[string][3]string{
		"email": {"a+0@example.com", `"A+.."@Example.com`, "a@example.com"},
		"sms":   {"+52 1 55 5555 0123", "+52 045 55 5555 0123", "+525555550123"},
	} {
		flow := func(to string) *mfav1.Flow {
			return open(s, &mfav1.User{Id: to, Claims: map[string]string{"email": to, "phone_number": to}})
		}
		s.Challenge(flow(spellings[0]), option)
		s.Challenge(flow(spellings[1]), option)
		servertest.Refused(t, send(s, flow(spellings[2]), option), sendLimited, "destination has reached")
	}
}

func TestAnOutageSpendsNoCap(t *testing.T) {
	t.Parallel()
	for name, c := range caps {
		t.Run(name, func(t *testing.T) {
			s := start(t, func(tenant *config.Tenant) { c.limits(&tenant.Limits) })
			s.Inbox.Fail(http.StatusServiceUnavailable)
			for i := range 4 {
				servertest.Refused(t, send(s, open(s, c.user(i)), "sms"), providerFailed)
			}
			s.Inbox.Fail(0)
			for i := range 3 {
				s.Challenge(open(s, c.user(i)), "sms")
			}
			servertest.Refused(t, send(s, open(s, c.user(3)), "sms"), sendLimited, c.phrase)
		})
	}
}

func TestARefusedDestinationSpendsTheCap(t *testing.T) {
	t.Parallel()
	s, mock := withTwilio(t)
	for range config.DefaultLimits().SendsPerHour {
		mock.FailNext(http.StatusBadRequest, 21635)
		servertest.Refused(t, send(s, open(s, alice()), "sms"), destinationRefused, "landline")
	}
	servertest.Refused(t, send(s, open(s, alice()), "sms"), sendLimited)
}
