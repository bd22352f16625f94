package authenticators

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/passkeytest"
	"github.com/mfad/mfad/internal/test/servertest"
)

func (s site) startSetup(flow *mfav1.Flow) error {
	_, err := s.MFA.StartChallenge(s.AsService(), &mfav1.StartChallengeRequest{FlowToken: flow.GetToken(), Option: "passkey_setup"})
	return err
}

// afterSMS returns a flow that the user has completed by SMS, and its session.
func (s site) afterSMS(userID string) (*mfav1.Flow, *mfav1.Session) {
	s.t.Helper()
	request := servertest.SignIn(userID)
	request.User.Phone = "+4520123456"
	flow := s.OpenFlow(request)
	servertest.Refused(s.t, s.startSetup(flow), notAvailable)
	s.Challenge(flow, "sms")
	return flow, s.Pass(flow, "sms", s.LastCode(userID)).GetSession()
}

func TestAPasskeySetUpInAFlowSignsInAfterARestart(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	d := passkeytest.New(s.URL)
	answer := s.use(s.open("u1"), "passkey_setup", d)
	wantAMR(t, answer, "pwd", "hwk", "mfa")
	if len(answer.GetRecoveryCodes()) > 0 {
		t.Error("recovery codes come only with an app")
	}
	s.wantNames("u1", "Laptop")

	s.Restart()
	flow := s.open("u1")
	if flow.GetSelected() != "passkey" {
		t.Errorf("selected %q", flow.GetSelected())
	}
	wantAMR(t, s.use(flow, "passkey", d), "pwd", "hwk", "mfa")
}

func TestSMSAllowsAFirstPasskeyButNoneBesideAnApp(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	flow, _ := s.afterSMS("u1")
	s.use(flow, "passkey_setup", passkeytest.New(s.URL))
	s.wantNames("u1", "Laptop")

	app := s.EnrolApp("u2")
	flow, session := s.afterSMS("u2")
	servertest.Refused(t, s.startSetup(flow), notAvailable)
	_, err := s.enrollment(s.AsService(), "u2", session.GetId())
	servertest.Refused(t, err, notFresh)

	flow = s.open("u2")
	s.Pass(flow, "app", s.AppCode(app.Secret))
	s.use(flow, "passkey_setup", passkeytest.New(s.URL))
	s.wantNames("u2", "Authenticator app", "Laptop")
}

func TestAPasswordAloneSetsUpNoPasskeyUnlessFirstUseIsTrusted(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	for _, rule := range []string{"after_factor", "never"} {
		s.setup(rule)
		_, err := s.MFA.RequireMFA(s.AsService(), servertest.SignIn("u1"))
		servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_NO_FACTOR_AVAILABLE)
	}
}

func TestOfTwoFirstSetupsOnlyTheFirstToFinishRegisters(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	slow := s.open("u1")
	late := s.credential(slow, "passkey_setup", passkeytest.New(s.URL))
	s.use(s.open("u1"), "passkey_setup", passkeytest.New(s.URL))
	_, err := s.send(slow, "passkey_setup", late)
	servertest.Refused(t, err, notAvailable)
	s.wantNames("u1", "Laptop")
}

func TestEnrollmentNeedsThisUsersFreshProof(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	first, second := s.enrol("u1"), passkeytest.New(s.URL)
	own := s.use(s.open("u1"), "passkey", first).GetSession().GetId()
	bobs := s.enrol("u2")
	for _, sessionID := range []string{"", s.use(s.open("u2"), "passkey", bobs).GetSession().GetId()} {
		_, err := s.enrollment(s.AsService(), "u1", sessionID)
		servertest.Refused(t, err, notFresh)
	}

	flow, err := s.enrollment(s.AsService(), "u1", own)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := first.Create(s.Challenge(flow, "passkey_setup").GetPasskeyOptionsJson()); !errors.Is(err, passkeytest.ErrExcluded) {
		t.Errorf("a device that has a passkey was not excluded: %v", err)
	}
	s.use(flow, "passkey_setup", second)
	if handle := first.Credentials[0].UserHandle; !bytes.Equal(handle, second.Credentials[0].UserHandle) || bytes.Equal(handle, bobs.Credentials[0].UserHandle) {
		t.Error("want one user handle for each user")
	}

	s.Advance(11 * time.Minute)
	_, err = s.enrollment(s.AsService(), "u1", own)
	servertest.Refused(t, err, notFresh)
}

func TestAUserMayHaveTwentyPasskeysAndEachWorks(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	var devices []*device
	for range 19 {
		devices = append(devices, s.enrol("u1"))
	}
	openedInTime, err := s.enrollment(s.AsAdmin(), "u1", "")
	if err != nil {
		t.Fatal(err)
	}
	devices = append(devices, s.enrol("u1"))
	_, err = s.enrollment(s.AsAdmin(), "u1", "")
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_LIMIT_REACHED, "20")
	_, err = s.try(openedInTime, "passkey_setup", passkeytest.New(s.URL))
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_LIMIT_REACHED, "20")
	s.wantNames("u1", slices.Repeat([]string{"Laptop"}, 20)...)

	for i, d := range devices {
		s.Advance(time.Second)
		s.use(s.open("u1"), "passkey", d)
		if used := s.authenticators("u1")[i].GetLastUseTime().AsTime(); !used.Equal(s.Now()) {
			t.Errorf("passkey %d was last used at %s, want %s", i, used, s.Now())
		}
	}
}

func TestARefusedSetupRegistersNothing(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	existing := s.enrol("u1")
	flow, err := s.enrollment(s.AsAdmin(), "u1", "")
	if err != nil {
		t.Fatal(err)
	}
	for want, d := range map[string]*device{
		"allowed_origins":    {Origin: "https://other.example"},
		"already registered": {Origin: s.URL, Faults: passkeytest.Faults{CredentialID: existing.Credentials[0].ID}},
	} {
		_, err := s.try(flow, "passkey_setup", d)
		servertest.Refused(t, err, wrongAnswer, want)
	}
	s.wantNames("u1", "Laptop")
}

func TestAServerOnAnIPAddressRunsAndSaysWhyPasskeysCannot(t *testing.T) {
	t.Parallel()
	s := startSite(t, servertest.YAML("public_url: http://127.0.0.1:8080"))
	flow := s.open("u1")
	servertest.Refused(t, s.startSetup(flow), notAvailable, "IP address", "public_url")
	s.Challenge(flow, "app_setup")
}
