package authenticators

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mfad/mfad/internal/test/passkeytest"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestOnlyTheTenantsOriginsAreAccepted(t *testing.T) {
	t.Parallel()
	s := startSite(t, servertest.YAML(`
public_url: https://mfa.example.com
tenants:
  - {name: acme, passkey_rp_id: example.com, allowed_origins: ["https://app.example.com"]}
  - {name: globex, allowed_origins: ["https://globex.example.com"]}`))
	d := passkeytest.New("https://mfa.example.com")
	s.use(s.open("u1"), "passkey_setup", d)
	for _, d.Origin = range []string{"https://globex.example.com", "https://example.com", "http://app.example.com"} {
		_, err := s.try(s.open("u1"), "passkey", d)
		servertest.Refused(t, err, wrongAnswer, d.Origin, "allowed_origins")
	}
	d.Origin, d.Faults.RPID = "https://app.example.com", "example.com"
	wantAMR(t, s.use(s.open("u1"), "passkey", d), "pwd", "hwk", "mfa")
}

// synced returns a passkey without a counter, so that only the challenge stands in a replay's way.
func (s site) synced(userID string) *device {
	s.t.Helper()
	d := &device{Origin: s.URL, NoCounter: true, BackupEligible: true, BackedUp: true}
	s.use(s.open(userID), "passkey_setup", d)
	return d
}

func TestAReplayedAssertionIsRefused(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	d, first := s.synced("u1"), s.open("u1")
	assertion := s.credential(first, "passkey", d)
	if _, err := s.send(first, "passkey", assertion); err != nil {
		t.Fatal(err)
	}
	_, err := s.send(first, "passkey", assertion)
	servertest.Refused(t, err, notAvailable)

	second := s.open("u1")
	_, err = s.send(second, "passkey", assertion)
	servertest.Refused(t, err, notActive)
	s.Challenge(second, "passkey")
	_, err = s.send(second, "passkey", assertion)
	servertest.Refused(t, err, wrongAnswer, "another challenge")
}

func TestAChallengeWorksOnce(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	d, flow := s.synced("u1"), s.open("u1")

	right := s.credential(flow, "passkey", d)
	_, err := s.send(flow, "passkey", "{}")
	servertest.Refused(t, err, wrongAnswer, "JSON.stringify")
	_, err = s.send(flow, "passkey", right)
	servertest.Refused(t, err, notActive)

	superseded := s.credential(flow, "passkey", d)
	s.Challenge(flow, "passkey")
	_, err = s.send(flow, "passkey", superseded)
	servertest.Refused(t, err, wrongAnswer, "another challenge")

	right = s.credential(flow, "passkey", d)
	var racers sync.WaitGroup
	var successes atomic.Int32
	for range 20 {
		racers.Go(func() {
			if _, err := s.send(flow, "passkey", right); err == nil {
				successes.Add(1)
			}
		})
	}
	if racers.Wait(); successes.Load() != 1 {
		t.Errorf("%d of 20 racers succeeded", successes.Load())
	}
}

func TestOnlyTheUsersOwnPasskeysAreAccepted(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	globex := site{s.Tenant("globex"), t}
	globex.setup("first_use")
	deleted, own := s.enrol("u1"), s.enrol("u1")
	s.deleteAuthenticator("u1", 0)

	for _, d := range []*device{s.enrol("u2"), globex.enrol("u1"), deleted} {
		d.Faults.IgnoreLists = true
		_, err := s.try(s.open("u1"), "passkey", d)
		servertest.Refused(t, err, wrongAnswer, "not registered for this user")

		d.Faults.CredentialID, d.NoUserHandle, d.Counter = own.Credentials[0].ID, true, 100
		_, err = s.try(s.open("u1"), "passkey", d)
		servertest.Refused(t, err, wrongAnswer, "signature is not valid")
	}
	// Six wrong answers would have locked a code.
	s.use(s.open("u1"), "passkey", own)
}

func TestACopyWhoseCounterLagsIsRefusedAfterARestartToo(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	original := s.enrol("u1")
	duplicate := *original
	s.use(s.open("u1"), "passkey", original)
	s.Restart()
	_, err := s.try(s.open("u1"), "passkey", &duplicate)
	servertest.Refused(t, err, wrongAnswer, "counter", "copied")
	s.use(s.open("u1"), "passkey", original)
}

func TestChangedBackupFlagsAreAcceptedAndContradictoryOnesAreNot(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	d := s.enrol("u1")
	for _, step := range []struct {
		eligible, backedUp bool
		detail             string
	}{
		{true, false, `the passkey's backup flags changed from "bound to one device" to "not yet backed up"`},
		{true, true, `the passkey's backup flags changed from "not yet backed up" to "backed up"`},
		{true, true, ""},
		{false, false, `the passkey's backup flags changed from "backed up" to "bound to one device"`},
	} {
		d.BackupEligible, d.BackedUp = step.eligible, step.backedUp
		wantAMR(t, s.use(s.open("u1"), "passkey", d), "pwd", "hwk", "mfa")
		// The newest event is the session's.
		if answer := s.events("u1")[1]; answer.GetDetail() != step.detail {
			t.Errorf("the audit trail has %v, want the detail %q", answer, step.detail)
		}
	}
	d.BackedUp = true
	_, err := s.try(s.open("u1"), "passkey", d)
	servertest.Refused(t, err, wrongAnswer, "backup flags contradict")
}
