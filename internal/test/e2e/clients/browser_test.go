package clients

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/browsertest"
	"github.com/mfad/mfad/internal/test/servertest"
)

// servePage serves the built example on an origin of its own, pointed at s.
func servePage(t *testing.T, s *servertest.Server) string {
	t.Helper()
	public := filepath.Join(example(t, "browser", "public/main.js"), "public")
	index, err := os.ReadFile(filepath.Join(public, "index.html"))
	if err != nil {
		t.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/", http.FileServer(http.Dir(public)))
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, strings.Replace(string(index), "http://localhost:8080", s.URL, 1))
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func redeem(t *testing.T, s *servertest.Server, flow *mfav1.Flow, userID string, amr ...string) {
	t.Helper()
	redeemed, err := s.MFA.RedeemFlow(s.AsService(), &mfav1.RedeemFlowRequest{FlowToken: flow.GetToken(), UserId: userID})
	if got := redeemed.GetSession().GetAmr(); !slices.Equal(got, amr) {
		t.Errorf("RedeemFlow gave %v, %v; want %v", got, err, amr)
	}
}

func TestTheBrowserPage(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	page := servePage(t, s)
	if err := s.Reload(func(c *config.Config) { c.Tenants[0].AllowedOrigins = []string{page} }); err != nil {
		t.Fatal(err)
	}
	browser := browsertest.Start(t)

	t.Run("sets up an app with only a flow token", func(t *testing.T) {
		s, tab := s.In(t), browser.NewProfile(t)
		flow := s.OpenFlow(servertest.SignIn("alice"))
		tab.Open(page + "/#" + flow.GetToken())
		tab.WaitForText("Set up an app")
		tab.Click("Set up an app")
		tab.WaitFor(`document.getElementById("qr").naturalWidth > 0`)
		tab.Type("#code", s.AppCode(appSecret.FindString(tab.Text())))
		tab.Click("Verify")
		tab.WaitForText("Done.")
		servertest.Contains(t, tab.Text(), "Save these recovery codes")
		servertest.Lacks(t, tab.URL(), flow.GetToken())
		redeem(t, s, flow, "alice", "pwd", "otp", "mfa")
		if faults := tab.Faults(); len(faults) > 0 {
			t.Error(faults)
		}
	})

	t.Run("shows a wrong code, and sends no second SMS on a reload", func(t *testing.T) {
		s, tab := s.In(t), browser.NewProfile(t)
		request := servertest.SignIn("bob")
		request.User.Phone = "+4520123456"
		flow := s.OpenFlow(request)
		tab.Open(page + "/#" + flow.GetToken())
		tab.WaitForText("SMS")
		tab.Click("SMS")
		tab.WaitForText("Code sent to")
		tab.Type("#code", s.LastCode("bob")+"0")
		tab.Click("Verify")
		tab.WaitForText("wrong")
		s.Advance(servertest.AppPeriod)
		tab.Reload()
		tab.WaitForText("Code sent to")
		tab.Type("#code", s.LastCode("bob"))
		tab.Click("Verify")
		tab.WaitForText("Done.")
		redeem(t, s, flow, "bob", "pwd", "sms", "mfa")
		if s.Inbox.Calls() != 1 {
			t.Errorf("%d messages were sent", s.Inbox.Calls())
		}
	})

	t.Run("runs the other options, and says which it leaves out", func(t *testing.T) {
		testTheOtherOptions(t, browser.NewProfile(t))
	})

	t.Run("gets nothing on an origin that is not allowed", func(t *testing.T) {
		s, tab := s.In(t), browser.NewProfile(t)
		tab.Open(servePage(t, s) + "/#" + s.OpenFlow(servertest.SignIn("carol")).GetToken())
		tab.WaitForText("Failed to fetch")
		servertest.Lacks(t, tab.Text(), "Set up an app")
	})
}

func testTheOtherOptions(t *testing.T, tab *browsertest.Tab) {
	s := startWithEveryOption(t)
	page := servePage(t, s)
	if err := s.Reload(func(c *config.Config) { c.Tenants[0].AllowedOrigins = []string{page} }); err != nil {
		t.Fatal(err)
	}
	open := func(userID string) *mfav1.Flow {
		request := servertest.SignIn(userID)
		request.User.Phone, request.User.Email = phone, userID+"@example.com"
		flow := s.OpenFlow(request)
		tab.Open(page + "/?" + userID + "#" + flow.GetToken())
		return flow
	}
	choose := func(button string) {
		tab.WaitForText(button)
		tab.Click(button)
	}
	enter := func(button string, code func() string) {
		choose(button)
		tab.WaitForText("Verify")
		tab.Type("#code", code())
		tab.Click("Verify")
	}
	done := func(flow *mfav1.Flow, userID, amr string) {
		tab.WaitForText("Done.")
		redeem(t, s, flow, userID, "pwd", amr, "mfa")
	}

	recovery := s.EnrolApp("alice").RecoveryCodes[0]
	flow := open("alice")
	enter("Recovery code", func() string { return recovery })
	done(flow, "alice", "otp")

	setup := issueSetupCode(t, s, "bob")
	flow = open("bob")
	enter("Setup code", func() string { return setup })
	enter("Set up an app", func() string { return s.AppCode(appSecret.FindString(tab.Text())) })
	done(flow, "bob", "otp")

	flow = open("carol")
	choose("Continue with globex")
	tab.WaitForText("SMS")
	tab.Reload()
	choose("Continue with globex")
	enter("SMS", func() string { return s.Tenant("globex").LastCode("carol") })
	done(flow, "carol", "sms")

	flow = open("dave")
	choose("Continue with partner")
	tab.WaitForText("This example leaves out method:partner")
	enter("Email", func() string { return s.LastCode("dave") })
	done(flow, "dave", "email")
}
