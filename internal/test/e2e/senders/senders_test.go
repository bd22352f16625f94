// Package senders tests SMS and email from the API to the provider.
package senders

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/deliverytest"
	"github.com/mfad/mfad/internal/test/servertest"
)

const (
	phone   = "+4520123456"
	address = "alice@example.com"

	providerFailed     = mfav1.ErrorReason_ERROR_REASON_PROVIDER_FAILED
	destinationRefused = mfav1.ErrorReason_ERROR_REASON_DESTINATION_REFUSED
	sendLimited        = mfav1.ErrorReason_ERROR_REASON_SEND_LIMITED
	notActive          = mfav1.ErrorReason_ERROR_REASON_CHALLENGE_NOT_ACTIVE
	wrongAnswer        = mfav1.ErrorReason_ERROR_REASON_WRONG_ANSWER
)

var sixDigits = regexp.MustCompile(`\b\d{6}\b`)

// start runs a server after changing its first tenant.
func start(t *testing.T, change func(*config.Tenant)) *servertest.Server {
	t.Helper()
	return servertest.Start(t, servertest.Configure(func(c *config.Config) { change(&c.Tenants[0]) }))
}

func alice() *mfav1.User { return &mfav1.User{Id: "alice", Phone: phone, Email: address} }

func open(s *servertest.Server, user *mfav1.User) *mfav1.Flow {
	return s.OpenFlow(&mfav1.RequireMFARequest{User: user, FirstFactorAmr: []string{"pwd"}, AcrValues: []string{"urn:foxids:mfa"}})
}

// send asks for a code as a browser would, with the flow token alone.
func send(s *servertest.Server, flow *mfav1.Flow, option string) error {
	_, err := s.MFA.StartChallenge(s.Anonymous(), &mfav1.StartChallengeRequest{FlowToken: flow.GetToken(), Option: option})
	return err
}

// A provider is the far end of one kind of sender.
type provider struct {
	server     *servertest.Server
	option, to string
	// last returns the recipient and text of the newest message.
	last func() (to, text string)
	// fail makes the provider refuse, echoing the message.
	fail func()
}

func webhookProvider(t *testing.T, option, to string) provider {
	s := servertest.Start(t)
	return provider{s, option, to,
		func() (string, string) { return s.Inbox.Last(t).Data.To, s.Inbox.Last(t).Data.Text },
		func() { s.Inbox.Fail(http.StatusBadGateway) }}
}

func relayProvider(t *testing.T, tls, auth string) provider {
	relay := deliverytest.NewRelay(t, deliverytest.RelayOptions{TLS: tls, Auth: []string{auth}})
	return provider{withRelay(t, relay.Config()), "email", address,
		func() (string, string) { return strings.Join(relay.Last(t).To, ","), relay.Last(t).Text },
		func() { relay.FailNext("DATA", 554, [3]int{5, 6, 0}) }}
}

func withRelay(t *testing.T, c *config.SMTP) *servertest.Server {
	return start(t, func(tenant *config.Tenant) { tenant.Email = &config.Email{SMTP: c} })
}

func withTwilio(t *testing.T) (*servertest.Server, *deliverytest.Twilio) {
	mock := deliverytest.NewTwilio(t)
	return start(t, func(tenant *config.Tenant) { tenant.SMS = &config.SMS{Twilio: mock.Config()} }), mock
}

var providers = map[string]func(*testing.T) provider{
	"SMS webhook":        func(t *testing.T) provider { return webhookProvider(t, "sms", phone) },
	"email webhook":      func(t *testing.T) provider { return webhookProvider(t, "email", address) },
	"STARTTLS and PLAIN": func(t *testing.T) provider { return relayProvider(t, "starttls", "PLAIN") },
	"TLS and LOGIN":      func(t *testing.T) provider { return relayProvider(t, "implicit", "LOGIN") },
	"Twilio": func(t *testing.T) provider {
		s, mock := withTwilio(t)
		return provider{s, "sms", phone,
			func() (string, string) { return mock.Last(t).Get("To"), mock.Last(t).Get("Body") },
			func() { mock.FailNext(http.StatusInternalServerError, 20500) }}
	},
}

func TestEachSendersCodeSignsInAndReachesNoLogOrError(t *testing.T) {
	t.Parallel()
	for name, build := range providers {
		t.Run(name, func(t *testing.T) {
			p := build(t)
			s := p.server
			flow := open(s, alice())
			s.Challenge(flow, p.option)
			to, text := p.last()
			code := sixDigits.FindString(text)
			if to != p.to || code == "" || !strings.Contains(text, "acme") {
				t.Fatalf("sent %q to %s", text, to)
			}

			s.Advance(time.Minute)
			p.fail()
			refusal := servertest.Refused(t, send(s, flow, p.option), providerFailed, p.option+": ")

			amr := s.Pass(flow, p.option, code).GetSession().GetAmr()
			if want := []string{"pwd", p.option, "mfa"}; !slices.Equal(amr, want) {
				t.Errorf("the session has %v, want %v", amr, want)
			}
			said := s.Logs() + refusal.Message
			servertest.Contains(t, said, "a code was not delivered")
			servertest.Lacks(t, said, p.to, flow.GetToken(), deliverytest.Password, s.Inbox.Secret)
			// A duration's decimals may equal the code by chance.
			if regexp.MustCompile(`[^\d.]` + code + `\b`).MatchString(said) {
				t.Errorf("the code %s is in:\n%s", code, said)
			}
		})
	}
}

func TestAPhoneNumberIsSentInE164HoweverItWasTyped(t *testing.T) {
	t.Parallel()
	s := start(t, func(tenant *config.Tenant) { tenant.DefaultRegion = "DK" })
	for typed, want := range map[string]string{
		"+44 07400 123456":     "+447400123456",
		"+44 (0)7400-123456":   "+447400123456",
		"20 12 34 56":          phone,
		"0045 2012 3456":       phone,
		"\u202a+45 2012 3456 ": phone,
	} {
		s.Challenge(open(s, &mfav1.User{Id: typed, Phone: typed}), "sms")
		if got := s.Inbox.Last(t).Data.To; got != want {
			t.Errorf("%q went to %s, want %s", typed, got, want)
		}
	}
}

func TestTheIdentifierWinsOverTheClaim(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	flow := open(s, &mfav1.User{Id: "alice", Phone: phone, Claims: map[string]string{"phone_number": "+447400123456", "email": address}})
	for option, want := range map[string]string{"sms": phone, "email": address} {
		if s.Challenge(flow, option); s.Inbox.Last(t).Data.To != want {
			t.Errorf("%s went to %s, want %s", option, s.Inbox.Last(t).Data.To, want)
		}
	}
}

func TestTwilioBlamingTheNumberIsARefusedDestination(t *testing.T) {
	t.Parallel()
	s, mock := withTwilio(t)
	mock.FailNext(http.StatusBadRequest, 21614)
	servertest.Refused(t, send(s, open(s, alice()), "sms"), destinationRefused, "not a mobile number")
}

func TestAnInternationalAddressIsSentWholeOrRefused(t *testing.T) {
	t.Parallel()
	jose := &mfav1.User{Id: "u1", Email: "josé@example.com"}
	relay := deliverytest.NewRelay(t, deliverytest.RelayOptions{TLS: "starttls", SMTPUTF8: true})
	s := withRelay(t, relay.Config())
	s.Challenge(open(s, jose), "email")
	if got := relay.Last(t); got.To[0] != jose.GetEmail() || !got.SMTPUTF8 {
		t.Errorf("went to %v, SMTPUTF8 %t", got.To, got.SMTPUTF8)
	}

	s = withRelay(t, deliverytest.NewRelay(t, deliverytest.RelayOptions{TLS: "starttls"}).Config())
	servertest.Refused(t, send(s, open(s, jose), "email"), destinationRefused, "SMTPUTF8")
}

func TestATLSOnlyPortIsNamedAsTheMismatch(t *testing.T) {
	t.Parallel()
	c := deliverytest.NewRelay(t, deliverytest.RelayOptions{TLS: "implicit"}).Config()
	c.TLS = "starttls"
	s := withRelay(t, c)
	servertest.Refused(t, send(s, open(s, alice()), "email"), providerFailed, "tls: starttls", "use tls: implicit")
}

func TestAReloadMendsARefusedEHLOName(t *testing.T) {
	t.Parallel()
	relay := deliverytest.NewRelay(t, deliverytest.RelayOptions{TLS: "starttls", Helo: "id.acme.example"})
	c := relay.Config()
	c.Helo = "localhost"
	s := withRelay(t, c)
	flow := open(s, alice())
	servertest.Refused(t, send(s, flow, "email"), providerFailed, "set helo")
	if err := s.Reload(func(c *config.Config) { c.Tenants[0].Email = &config.Email{SMTP: relay.Config()} }); err != nil {
		t.Fatal(err)
	}
	s.Challenge(flow, "email")
	s.Pass(flow, "email", sixDigits.FindString(relay.Last(t).Text))
}

func TestALineBreakInAnAddressReachesNoRelay(t *testing.T) {
	t.Parallel()
	relay := deliverytest.NewRelay(t, deliverytest.RelayOptions{TLS: "none"})
	s := withRelay(t, relay.Config())
	flow := open(s, &mfav1.User{Id: "u1", Claims: map[string]string{"email": address + "\r\nBcc: bob@example.com"}})
	servertest.Refused(t, send(s, flow, "email"), destinationRefused, "malformed")
	if relay.Calls() != 0 {
		t.Error("the relay was called")
	}
}
