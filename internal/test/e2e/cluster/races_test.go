package cluster

import (
	"fmt"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestOneRacerSpendsAnAppCode(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	code, opened := a.AppCode(a.EnrolApp("alice").Secret), flows(a, alice)
	race(t, a, b, counts{ok: 1, alreadyUsed: racers - 1}, func(n *servertest.Server, i int) error {
		return errOf(n.Verify(opened[i], "app", code))
	})
}

func TestOneRacerSpendsARecoveryCode(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	code, opened := a.EnrolApp("alice").RecoveryCodes[0], flows(a, alice)
	race(t, a, b, counts{ok: 1, wrongAnswer: racers - 1}, func(n *servertest.Server, i int) error {
		return errOf(n.Verify(opened[i], "recovery_code", code))
	})
}

func TestOneRacerSpendsASentCodeAndOneRedeemsItsFlow(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	flow := a.OpenFlow(withPhone("alice", phone))
	a.Challenge(flow, "sms")
	answer := servertest.Answer(flow, "sms", a.LastCode("alice"))
	race(t, a, b, counts{ok: 1, mfav1.ErrorReason_ERROR_REASON_OPTION_NOT_AVAILABLE: racers - 1}, func(n *servertest.Server, _ int) error {
		return errOf(n.MFA.VerifyChallenge(n.Anonymous(), answer))
	})
	race(t, a, b, counts{ok: 1, mfav1.ErrorReason_ERROR_REASON_FLOW_NOT_REDEEMABLE: racers - 1}, func(n *servertest.Server, _ int) error {
		return errOf(redeem(n, flow, ""))
	})
}

func TestNodesShareOneCountOfGuesses(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	secret, opened := a.EnrolApp("alice").Secret, flows(a, alice)
	wrong, allowed := a.WrongCode(secret), config.DefaultLimits().MaxAttempts
	race(t, a, b, counts{wrongAnswer: allowed, locked: racers - allowed}, func(n *servertest.Server, i int) error {
		return errOf(n.Verify(opened[i], "app", wrong))
	})
	for _, n := range []*servertest.Server{a, b} {
		servertest.Refused(t, errOf(n.Verify(opened[0], "app", n.AppCode(secret))), locked)
	}
	must(t, errOf(a.Admin.UnlockUser(a.AsAdmin(), &mfav1.UnlockUserRequest{UserId: "alice"})))
	b.Pass(opened[0], "app", b.AppCode(secret))
}

func TestNodesShareTheSendLimits(t *testing.T) {
	t.Parallel()
	const allowed = 5
	hourly := func(l *config.Limits) { l.SendsPerHour = allowed }
	daily := func(l *config.Limits) { l.SendsPerDay = allowed }
	user := func(i int) string { return fmt.Sprint("u", i) }
	number := func(i int) string { return fmt.Sprint("+45201234", 10+i) }
	for name, c := range map[string]struct {
		limit   func(*config.Limits)
		request func(int) *mfav1.RequireMFARequest
		lasts   time.Duration
	}{
		"of a user":        {hourly, func(i int) *mfav1.RequireMFARequest { return withPhone("alice", number(i)) }, time.Hour},
		"of a destination": {hourly, func(i int) *mfav1.RequireMFARequest { return withPhone(user(i), phone) }, time.Hour},
		"of a day":         {daily, func(i int) *mfav1.RequireMFARequest { return withPhone(user(i), number(i)) }, 25 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := twoNodes(t, c.limit)
			for round := 1; round <= 2; round++ {
				opened := flows(a, c.request)
				race(t, a, b, counts{ok: allowed, sendLimited: racers - allowed}, func(n *servertest.Server, i int) error {
					return sendSMS(n, opened[i])
				})
				if sent := len(a.Inbox.Messages()); sent != round*allowed {
					t.Fatalf("%d messages were sent, want %d", sent, round*allowed)
				}
				a.Advance(c.lasts)
			}
		})
	}
}

func TestNodesShareTheWaitBeforeAResend(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	flow := a.OpenFlow(withPhone("alice", phone))
	race(t, a, b, counts{ok: 1, sendLimited: racers - 1}, func(n *servertest.Server, _ int) error { return sendSMS(n, flow) })
	if sent := len(a.Inbox.Messages()); sent != 1 {
		t.Fatalf("%d messages were sent, want 1", sent)
	}
}

func sendSMS(n *servertest.Server, flow *mfav1.Flow) error {
	return errOf(n.MFA.StartChallenge(n.AsService(), &mfav1.StartChallengeRequest{FlowToken: flow.GetToken(), Option: "sms"}))
}
