package senders

import (
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/servertest"
)

const resendInterval = 30 * time.Second

// numbered returns the nth user with the mth phone.
func numbered(n, m int) *mfav1.User {
	return &mfav1.User{Id: "u" + strconv.Itoa(n), Phone: fmt.Sprintf("+45201234%02d", m), Email: address}
}

func wantCalls(t *testing.T, s *servertest.Server, want int) {
	t.Helper()
	if got := s.Inbox.Calls(); got != want {
		t.Errorf("the provider had %d calls, want %d", got, want)
	}
}

func wantLimited(t *testing.T, err error, limit string, wait time.Duration) {
	t.Helper()
	if got := servertest.Refused(t, err, sendLimited, limit).RetryAfter; got != wait {
		t.Errorf("told to wait %s, want %s", got, wait)
	}
}

func TestAResendWaitsRepeatsTheCodeAndExtendsNothing(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	flow := open(s, alice())
	first, code := s.Challenge(flow, "email"), s.LastCode("alice")
	_, err := s.Verify(flow, "email", code+"0")
	servertest.Refused(t, err, wrongAnswer)

	s.Advance(10 * time.Second)
	wantLimited(t, send(s, flow, "email"), "resend_interval", 20*time.Second)
	wantCalls(t, s, 1)

	s.Advance(3*time.Minute - 10*time.Second)
	second := s.Challenge(flow, "email")
	servertest.Contains(t, s.Inbox.Last(t).Data.Text, code, "expires in 7 min.")
	if !second.GetExpireTime().AsTime().Equal(first.GetExpireTime().AsTime()) || second.GetOption().GetAttemptsLeft() != 4 {
		t.Errorf("the resend gave %v after %v", second, first)
	}
	s.Pass(flow, "email", code)
}

func TestAFailedSendStartsNoWaitAndLeavesNoCode(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	flow := open(s, alice())
	s.Inbox.Fail(http.StatusServiceUnavailable)
	servertest.Refused(t, send(s, flow, "sms"), providerFailed, "HTTP 503")
	_, err := s.Verify(flow, "sms", "123456")
	servertest.Refused(t, err, notActive)
	s.Inbox.Fail(0)
	s.Challenge(flow, "sms")
	s.Pass(flow, "sms", s.LastCode("alice"))
}

// caps are the limits that span flows, each set to three sends, with users who share only that one.
var caps = map[string]struct {
	user   func(i int) *mfav1.User
	limits func(*config.Limits)
	phrase string
	span   time.Duration
}{
	"one user with many phones": {
		func(i int) *mfav1.User { return numbered(0, i) },
		func(l *config.Limits) { l.SendsPerHour = 3 }, "user has reached sends_per_hour", time.Hour},
	"one phone under many users": {
		func(i int) *mfav1.User {
			return &mfav1.User{Id: strconv.Itoa(i), Phone: []string{phone, "+45 20 12 34 56", "004520123456"}[i%3]}
		},
		func(l *config.Limits) { l.SendsPerHour = 3 }, "destination has reached sends_per_hour", time.Hour},
	"one tenant": {
		func(i int) *mfav1.User { return numbered(i, i) },
		func(l *config.Limits) { l.SendsPerDay = 3 }, "sends_per_day", 24 * time.Hour},
}

func TestACapCountsFailedSendsSurvivesARestartAndLifts(t *testing.T) {
	t.Parallel()
	for name, c := range caps {
		t.Run(name, func(t *testing.T) {
			s := start(t, func(tenant *config.Tenant) { c.limits(&tenant.Limits) })
			s.Challenge(open(s, c.user(0)), "sms")
			s.Inbox.Fail(http.StatusInternalServerError)
			servertest.Refused(t, send(s, open(s, c.user(1)), "sms"), providerFailed)
			s.Inbox.Fail(0)
			s.Challenge(open(s, c.user(2)), "sms")
			s.Restart()

			wait := servertest.Refused(t, send(s, open(s, c.user(3)), "sms"), sendLimited, c.phrase).RetryAfter
			wantCalls(t, s, 3)
			if wait < c.span || wait > c.span+c.span/10 {
				t.Errorf("told to wait %s, want about %s", wait, c.span)
			}
			other := s.Tenant("globex")
			other.Challenge(open(other, c.user(3)), "sms")

			s.Advance(c.span - time.Second)
			servertest.Refused(t, send(s, open(s, c.user(3)), "sms"), sendLimited, c.phrase)
			s.Advance(wait - c.span + time.Second)
			s.Challenge(open(s, c.user(3)), "sms")
		})
	}
}

// race starts SMS in all the flows at once, and returns how many were sent.
func race(t *testing.T, s *servertest.Server, flows []*mfav1.Flow) int {
	var sent atomic.Int32
	var calls sync.WaitGroup
	for _, flow := range flows {
		calls.Go(func() {
			if err := send(s, flow, "sms"); err == nil {
				sent.Add(1)
			} else if servertest.ReadRefusal(err).Reason != sendLimited {
				t.Error(err)
			}
		})
	}
	calls.Wait()
	return int(sent.Load())
}

func TestRacingCallsPassNoCap(t *testing.T) {
	t.Parallel()
	for name, c := range caps {
		t.Run(name, func(t *testing.T) {
			s := start(t, func(tenant *config.Tenant) { c.limits(&tenant.Limits) })
			var flows []*mfav1.Flow
			for i := range 20 {
				flows = append(flows, open(s, c.user(i)))
			}
			if sent := race(t, s, flows); sent != 3 {
				t.Errorf("%d of 20 were sent, want 3", sent)
			}
			wantCalls(t, s, 3)
		})
	}
}

func TestRacingCallsOnOneFlowSendOnce(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	flow := open(s, alice())
	if sent := race(t, s, []*mfav1.Flow{flow, flow, flow, flow, flow, flow, flow, flow}); sent != 1 {
		t.Errorf("%d were sent, want 1", sent)
	}
	wantCalls(t, s, 1)
	s.Pass(flow, "sms", s.LastCode("alice"))
}

func TestEachChannelHasItsOwnWaitAndHourlyCap(t *testing.T) {
	t.Parallel()
	s := start(t, func(tenant *config.Tenant) { tenant.Limits.SendsPerHour = 1 })
	flow := open(s, alice())
	s.Challenge(flow, "sms")
	s.Challenge(flow, "email")
	s.Advance(resendInterval)
	servertest.Refused(t, send(s, flow, "sms"), sendLimited, "sends_per_hour")
	servertest.Refused(t, send(s, open(s, &mfav1.User{Id: "bob", Email: "ALICE@Example.com"}), "email"), sendLimited, "destination")
	wantCalls(t, s, 2)
}

func TestOnlyAllowedCountriesGetAnSMS(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, servertest.YAML(`tenants: [{name: acme, limits: {allowed_countries: [DK, US]}}]`))
	// Jamaica shares the calling code of the United States, and +881 belongs to no country.
	for _, number := range []string{"+447400123456", "+18762101234", "+881612345678"} {
		flow := open(s, &mfav1.User{Id: "u1", Phone: number})
		servertest.Refused(t, send(s, flow, "sms"), destinationRefused, "allowed_countries")
	}
	wantCalls(t, s, 0)
	s.Challenge(open(s, alice()), "sms")
	s.Challenge(open(s, &mfav1.User{Id: "u1", Phone: "+12015550123"}), "sms")
	s.Challenge(open(s, &mfav1.User{Id: "u1", Phone: "+447400123456", Email: address}), "email")
}

func TestALockedFactorSendsNothing(t *testing.T) {
	t.Parallel()
	s := start(t, func(tenant *config.Tenant) { tenant.Limits.MaxAttempts = 1 })
	flow := open(s, alice())
	s.Challenge(flow, "sms")
	_, err := s.Verify(flow, "sms", s.LastCode("alice")+"0")
	servertest.Refused(t, err, wrongAnswer)
	servertest.Refused(t, send(s, open(s, alice()), "sms"), mfav1.ErrorReason_ERROR_REASON_FACTOR_LOCKED)
	wantCalls(t, s, 1)
}
