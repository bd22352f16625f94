package clients

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/mfad/mfad/internal/test/servertest"
)

var (
	codeForm    = regexp.MustCompile(`(?s)<form method="post" action="([^"]+)"(.*?)</form>`)
	hiddenField = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)
)

// passPrompt enters an app's code at a prompt, and returns where that sends the browser, without going there.
func passPrompt(t *testing.T, s *servertest.Server, promptURL, secret string) string {
	t.Helper()
	jar, _ := cookiejar.New(nil)
	client := &http.Client{Jar: jar, CheckRedirect: func(r *http.Request, _ []*http.Request) error {
		if !strings.HasPrefix(r.URL.String(), s.URL+"/") {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	opened, err := client.Get(promptURL)
	if err != nil {
		t.Fatal(err)
	}
	defer opened.Body.Close()
	page, _ := io.ReadAll(opened.Body)
	for _, form := range codeForm.FindAllStringSubmatch(string(page), -1) {
		if !strings.Contains(form[2], `id="code"`) {
			continue
		}
		fields := url.Values{"code": {s.AppCode(secret)}}
		for _, hidden := range hiddenField.FindAllStringSubmatch(form[2], -1) {
			fields.Set(hidden[1], html.UnescapeString(hidden[2]))
		}
		passed, err := client.PostForm(s.URL+form[1], fields)
		if err != nil {
			t.Fatal(err)
		}
		_ = passed.Body.Close()
		s.Advance(servertest.AppPeriod)
		return passed.Header.Get("Location")
	}
	t.Fatalf("the prompt asks for no code:\n%s", page)
	return ""
}
