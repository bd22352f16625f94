// Package formtest is a browser without JavaScript, for tests that take an application through the hosted pages.
package formtest

import (
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// A Browser keeps cookies, and follows redirects. A loop fails the test.
type Browser struct {
	Client *http.Client
	// Header goes with every request.
	Header http.Header
	// StopAt is a path to which no redirect is followed. The page is then the redirect itself.
	StopAt string
	t      testing.TB
}

// New returns a browser with no cookies.
func New(t testing.TB) *Browser {
	jar, _ := cookiejar.New(nil)
	b := &Browser{Header: http.Header{}, t: t}
	b.Client = &http.Client{Jar: jar, CheckRedirect: func(r *http.Request, before []*http.Request) error {
		if len(before) > 20 {
			t.Fatalf("a redirect loop at %s", r.URL)
		}
		if b.StopAt != "" && r.URL.Path == b.StopAt {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	return b
}

// Copy returns another browser with the cookies that this one has for an address.
func (b *Browser) Copy(address string) *Browser {
	u, err := url.Parse(address)
	if err != nil {
		b.t.Fatal(err)
	}
	other := New(b.t)
	other.Client.Transport = b.Client.Transport
	other.Client.Jar.SetCookies(u, b.Client.Jar.Cookies(u))
	return other
}

// A Page is where a request ended. Several pages of one browser are its tabs.
type Page struct {
	URL    *url.URL
	Status int
	Header http.Header
	// Text is the page's words, with single spaces.
	Text    string
	Browser *Browser
	root    *html.Node
}

// Get loads an address.
func (b *Browser) Get(address string) *Page {
	b.t.Helper()
	return b.Do(http.MethodGet, address, nil)
}

// Do makes any request, with a form if that is not nil.
func (b *Browser) Do(method, address string, form url.Values) *Page {
	b.t.Helper()
	request, err := http.NewRequestWithContext(b.t.Context(), method, address, strings.NewReader(form.Encode()))
	if err != nil {
		b.t.Fatal(err)
	}
	request.Header = b.Header.Clone()
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := b.Client.Do(request)
	if err != nil {
		b.t.Fatal(err)
	}
	defer response.Body.Close()
	root, err := html.Parse(io.LimitReader(response.Body, 1<<20))
	if err != nil {
		b.t.Fatal(err)
	}
	return &Page{URL: response.Request.URL, Status: response.StatusCode, Header: response.Header, Text: text(root), Browser: b, root: root}
}

// Is ends the test unless the page has this status, a path that starts so, and each of the phrases.
func (p *Page) Is(status int, path string, phrases ...string) *Page {
	p.Browser.t.Helper()
	holds := p.Status == status && strings.HasPrefix(p.URL.Path, path) && (path != "/" || p.URL.Path == path)
	for _, phrase := range phrases {
		holds = holds && strings.Contains(p.Text, phrase)
	}
	if !holds {
		p.Browser.t.Fatalf("want %d at %s with %q, got %d at %s: %s", status, path, phrases, p.Status, p.URL, p.Text)
	}
	return p
}

// Press follows the first link, or submits the first form, that has a label starting so. Fields are pairs
// of a name and a value. A checkbox is ticked only by naming it.
func (p *Page) Press(label string, fields ...string) *Page {
	p.Browser.t.Helper()
	for n := range p.root.Descendants() {
		if n.Type != html.ElementNode || n.Data != "a" && n.Data != "button" || !strings.HasPrefix(text(n), label) {
			continue
		}
		if n.Data == "a" {
			return p.Browser.Get(p.resolve(attribute(n, "href")))
		}
		for form := range n.Ancestors() {
			if form.Data == "form" {
				return p.Browser.Do(http.MethodPost, p.resolve(attribute(form, "action")), values(form, fields))
			}
		}
	}
	p.Browser.t.Fatalf("no %q to press at %s: %s", label, p.URL, p.Text)
	return nil
}

// Codes returns the page's <code> elements without their spaces: a setup key, or recovery codes.
func (p *Page) Codes() (codes []string) {
	for n := range p.root.Descendants() {
		if n.Type == html.ElementNode && n.Data == "code" {
			codes = append(codes, strings.ReplaceAll(text(n), " ", ""))
		}
	}
	return codes
}

func (p *Page) resolve(reference string) string {
	address, err := p.URL.Parse(reference)
	if err != nil {
		p.Browser.t.Fatal(err)
	}
	return address.String()
}

func values(form *html.Node, fields []string) url.Values {
	all, typed := url.Values{}, url.Values{}
	for n := range form.Descendants() {
		if n.Type == html.ElementNode && n.Data == "input" && attribute(n, "type") != "checkbox" {
			all.Add(attribute(n, "name"), attribute(n, "value"))
		}
	}
	for i := 0; i+1 < len(fields); i += 2 {
		typed.Add(fields[i], fields[i+1])
	}
	maps.Copy(all, typed)
	return all
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func text(root *html.Node) string {
	var words []string
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			words = append(words, strings.Fields(n.Data)...)
		}
	}
	return strings.Join(words, " ")
}
