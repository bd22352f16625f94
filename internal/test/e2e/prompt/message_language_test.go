package prompt_test

import (
	"testing"

	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestTheMessageFollowsThePage(t *testing.T) {
	t.Parallel()
	w := newWorld(t, servertest.Configure(func(c *config.Config) {
		c.Tenants[0].DefaultLanguage = "da"
		c.Tenants[0].Texts = map[string]map[string]string{"no": {"sms.code": "{code} er koden din"}}
	}))
	for _, tc := range []struct{ locale, browser, want, says string }{
		{"", "de", "de", "ist Ihr"},
		{"fr", "de", "fr", "est votre"},
		{"ja", "ko, es;q=0.5", "es", "es tu"},
		{"", "nb-NO, en;q=0.5", "no", "er koden din"},
		{"", "en-US", "en", "is your"},
		{"", "", "da", "er din"},
		{"ja", "ko", "da", "er din"},
	} {
		user, c := person(tc.locale+tc.want), w.newClient()
		user.Locale = tc.locale
		c.header.Set("Accept-Language", tc.browser)
		page := c.get(w.signIn(user).GetPromptUrl()).is("sms")
		servertest.Contains(t, page.source, `<html lang="`+tc.want+`"`)
		servertest.Contains(t, w.Inbox.Last(t).Data.Text, tc.says)
	}
}
