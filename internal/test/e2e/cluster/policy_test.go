package cluster

import (
	"fmt"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestAPolicyChangeReachesTheOtherNodeWithinTwoSeconds(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	request := withPhone("alice", phone)
	old := b.OpenFlow(request)
	request.User.RequireMfa = false
	decision := func() mfav1.Decision {
		answer, err := b.MFA.RequireMFA(b.AsService(), request)
		must(t, err)
		return answer.GetDecision()
	}
	if got := decision(); got != mfav1.Decision_DECISION_SATISFIED {
		t.Fatalf("before the change: %s", got)
	}
	a.SetPolicy(`login_methods: [{name: login, require_mfa: true}]`)
	// Calls in the meantime must not keep the old policy fresh.
	for range 20 {
		decision()
		a.Advance(100 * time.Millisecond)
	}
	if got := decision(); got != mfav1.Decision_DECISION_CHALLENGE_REQUIRED {
		t.Fatalf("two seconds after the change: %s", got)
	}
	servertest.Refused(t, sendSMS(b, old), flowNotFound)
}

func TestAFlowOpenedUnderANewPolicyWorksAtOnceOnTheOtherNode(t *testing.T) {
	t.Parallel()
	for name, method := range map[string]string{"a changed login method": "login", "a new login method": "staff"} {
		t.Run(name, func(t *testing.T) {
			a, b := twoNodes(t)
			request := withPhone("alice", phone)
			b.OpenFlow(request) // The clock stands still, so b would go on with this policy.
			a.SetPolicy(`login_methods: [{name: ` + method + `, multi_factor: {items: [{factor: sms}]}}]`)
			request.LoginMethod = method
			flow := a.OpenFlow(request)
			b.Challenge(flow, "sms")
			if b.Pass(flow, "sms", b.LastCode("alice")).GetSession() == nil {
				t.Fatal("the flow gave no session")
			}
		})
	}
}

func TestOneRacerChangesThePolicyFromAnEtag(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	current, err := a.Admin.GetPolicy(a.AsAdmin(), &mfav1.GetPolicyRequest{})
	must(t, err)
	race(t, a, b, counts{ok: 1, mfav1.ErrorReason_ERROR_REASON_POLICY_CHANGED: racers - 1}, func(n *servertest.Server, i int) error {
		policy := &mfav1.Policy{LoginMethods: []*mfav1.LoginMethod{{Name: fmt.Sprint("method", i)}}}
		return errOf(n.Admin.SetPolicy(n.AsAdmin(), &mfav1.SetPolicyRequest{Policy: policy, Etag: current.GetEtag()}))
	})
}
