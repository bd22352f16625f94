package config

import (
	"encoding/base64"
	"net"
	"net/mail"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/mfad/mfad/internal/weburl"
)

const (
	// minWebhookSecret is the least that Standard Webhooks allows.
	minWebhookSecret = 24
	// maxSenderTimeout ends every send well within the minute that a rekey waits for old calls.
	maxSenderTimeout = 30 * time.Second
)

var (
	hostPattern = regexp.MustCompile(`^[\pL\d_.-]+$`)
	heloPattern = regexp.MustCompile(`^([\w.-]{1,253}|\[[\w.:]{1,50}\])$`)
	sidPattern  = regexp.MustCompile(`^[A-Za-z0-9]{1,64}$`)
)

func (l *loader) senders(at string, t *Tenant) {
	if sms := t.SMS; sms != nil {
		if (sms.Webhook == nil) == (sms.Twilio == nil) {
			l.doc.Faultf(at+".sms", "needs exactly one of: webhook, twilio")
		}
		l.webhook(at+".sms.webhook", sms.Webhook)
		l.twilio(at+".sms.twilio", sms.Twilio)
	}
	if email := t.Email; email != nil {
		if (email.Webhook == nil) == (email.SMTP == nil) {
			l.doc.Faultf(at+".email", "needs exactly one of: webhook, smtp")
		}
		l.webhook(at+".email.webhook", email.Webhook)
		l.smtp(at+".email.smtp", email.SMTP)
	}
}

func (l *loader) timeout(at string, timeout time.Duration) {
	l.duration(at+".timeout", timeout, time.Millisecond, maxSenderTimeout)
}

func (l *loader) webhook(at string, w *Webhook) {
	if w == nil {
		return
	}
	l.secureURL(at+".url", w.URL)
	encoded, prefixed := strings.CutPrefix(w.Secret.Reveal(), "whsec_")
	if raw, err := base64.StdEncoding.DecodeString(encoded); !prefixed || err != nil || len(raw) < minWebhookSecret {
		l.doc.Faultf(at+".secret", "must be whsec_ and then %d or more bytes in base64; make one with: echo whsec_$(openssl rand -base64 32)", minWebhookSecret)
	}
	l.caFile(at+".ca_file", &w.CAFile)
	l.timeout(at, w.Timeout)
}

func (l *loader) twilio(at string, t *Twilio) {
	if t == nil {
		return
	}
	if !sidPattern.MatchString(t.AccountSID) {
		l.doc.Faultf(at+".account_sid", "must be the account's SID: AC and then letters and digits")
	}
	l.twilioCredentials(at, t)
	if t.From == "" && t.MessagingServiceSID == "" {
		l.doc.Faultf(at, "needs from or messaging_service_sid")
	}
	if u := l.secureURL(at+".base_url", t.BaseURL); u != nil && u.RawQuery != "" {
		l.doc.Faultf(at+".base_url", "must not have a query")
	}
	l.timeout(at, t.Timeout)
}

func (l *loader) twilioCredentials(at string, t *Twilio) {
	if t.APIKeySID == "" && t.APIKeySecret == "" {
		if t.AuthToken == "" {
			l.doc.Faultf(at+".auth_token", "is needed, unless api_key_sid and api_key_secret are set")
		}
		return
	}
	if !sidPattern.MatchString(t.APIKeySID) || strings.HasPrefix(t.APIKeySID, "AC") {
		l.doc.Faultf(at+".api_key_sid", "must be the API key's SID: SK and then letters and digits")
	}
	if strings.HasPrefix(t.AccountSID, "SK") {
		l.doc.Faultf(at+".account_sid", "must be the account's SID, which starts with AC; the key's goes in api_key_sid")
	}
	l.required(at+".api_key_secret", t.APIKeySecret.Reveal())
	if t.AuthToken != "" {
		l.doc.Faultf(at+".auth_token", "has no use beside an API key; remove it")
	}
}

func (l *loader) smtp(at string, s *SMTP) {
	if s == nil {
		return
	}
	// As a count in the pattern, the length would cost megabytes to compile.
	if (!hostPattern.MatchString(s.Host) || utf8.RuneCountInString(s.Host) > 253) && net.ParseIP(s.Host) == nil {
		l.doc.Faultf(at+".host", "must be a host name or an IP address; the port has a key of its own")
	}
	l.choice(at+".tls", &s.TLS, "starttls", "implicit", "none")
	if l.doc.Has(at + ".port") {
		l.number(at+".port", s.Port, 1, 65535)
	} else {
		s.Port = smtpPorts[s.TLS]
	}
	if _, err := mail.ParseAddress(s.From); err != nil || strings.ContainsAny(s.From, "\r\n") {
		l.doc.Faultf(at+".from", `must be one address, such as "Acme <id@acme.example>"`)
	}
	if s.Helo != "" && !heloPattern.MatchString(s.Helo) {
		l.doc.Faultf(at+".helo", "must be a host name, or an IP address in square brackets")
	}
	if s.TLS == "none" && s.CAFile != "" {
		l.doc.Faultf(at+".ca_file", "has no use with tls: none; remove it or turn TLS on")
	}
	l.smtpCredentials(at, s)
	l.number(at+".max_connections", s.MaxConnections, 0, 1000)
	l.caFile(at+".ca_file", &s.CAFile)
	l.timeout(at, s.Timeout)
}

func (l *loader) smtpCredentials(at string, s *SMTP) {
	if s.Username == "" && s.Password == "" && s.Auth == "" && s.OAuth == nil {
		return
	}
	l.required(at+".username", s.Username)
	if s.OAuth != nil || strings.EqualFold(s.Auth, "xoauth2") {
		l.oauth(at, s)
	} else {
		l.required(at+".password", s.Password.Reveal())
		if s.Auth != "" {
			l.choice(at+".auth", &s.Auth, "plain", "login")
		}
	}
	if s.TLS == "none" && !weburl.IsLoopback(s.Host) {
		l.doc.Faultf(at+".tls", "none would send the credentials in the clear; use starttls or implicit")
	}
}

func (l *loader) oauth(at string, s *SMTP) {
	if s.OAuth == nil {
		l.doc.Faultf(at+".auth", "xoauth2 needs oauth, with token_url, client_id and client_secret")
		return
	}
	if s.Password != "" {
		l.doc.Faultf(at+".password", "has no use beside oauth; remove it")
	}
	if s.Auth != "" {
		l.choice(at+".auth", &s.Auth, "xoauth2")
	}
	l.secureURL(at+".oauth.token_url", s.OAuth.TokenURL)
	l.required(at+".oauth.client_id", s.OAuth.ClientID)
	l.required(at+".oauth.client_secret", s.OAuth.ClientSecret.Reveal())
	l.caFile(at+".oauth.ca_file", &s.OAuth.CAFile)
}
