package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"strings"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// measureConsole times the console's pages on a large store, and sign-ins with and without the overview's first count.
func measureConsole(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	n, err := startNode(ctx, o, variation{events: o.events}, &undo)
	if err != nil {
		return err
	}
	r.add("events", o.events)
	before := r.compare(ctx, o, 0, n.signIn)[0]
	if _, err := n.counted(ctx); err != nil {
		return err
	}
	during := r.compare(ctx, o, 0, n.signIn)[0]
	done, err := n.counted(ctx)
	if err != nil {
		return err
	}
	// Only then does the ratio say anything. A small store is counted too soon.
	r.add("counted_throughout", !done)
	if err := errors.Join(n.timePages(ctx, o, r), n.watchCount(ctx, r)); err != nil {
		return err
	}
	r.add("sign_ins_before_counting", int(before.perSecond))
	r.add("sign_ins_while_counting", int(during.perSecond))
	r.add("counting_ratio", ratio(during.perSecond, before.perSecond))
	return nil
}

// counted looks at the overview, and reports whether its first counts are complete.
func (n *node) counted(ctx context.Context) (bool, error) {
	got, err := n.admin.GetOverview(n.authorized(ctx), &mfav1.GetOverviewRequest{})
	return got.GetActivity().GetComplete() && got.GetUsers().GetComplete(), err
}

// watchCount reports the share of one core that the server uses for the first counts, over at most half a minute.
func (n *node) watchCount(ctx context.Context, r *report) error {
	began := time.Now()
	before, err := n.cpuSeconds()
	for done := false; !done && err == nil && time.Since(began) < 30*time.Second; done, err = n.counted(ctx) {
		time.Sleep(time.Second)
	}
	after, cpuErr := n.cpuSeconds()
	r.add("counting_share_of_a_core", ratio(after-before, time.Since(began).Seconds()))
	return errors.Join(err, cpuErr)
}

// timePages reports each page's slowest answer.
func (n *node) timePages(ctx context.Context, o options, r *report) error {
	opened, err := n.admin.OpenConsole(n.authorized(ctx), &mfav1.OpenConsoleRequest{Actor: "benchmark"})
	if err != nil {
		return err
	}
	jar, _ := cookiejar.New(nil) // It never fails.
	browser := &http.Client{Jar: jar}
	base, err := visit(browser, opened.GetUrl(), "Overview")
	user := userID(o.users / 2)
	for _, page := range []struct{ name, path, shows string }{
		{"overview", "?period=30d", "Sign-ins"}, {"policy", "policy", "login"}, {"editor", "policy/login_methods/login", "All of these"},
		{"users", "users", "Enrolled"}, {"search_exact", "users?q=" + user, "Exact match"}, {"search_part", "users?q=nobody", "match"},
		{"search_locked", "users?locked=1", "match"}, {"user", "user?id=" + user, "Authenticator app"},
		{"audit", "audit", "Signed in"}, {"audit_user", "audit?user=" + user, user}, {"audit_refusals", "audit?refused=1", "Refusals only"},
	} {
		var slowest time.Duration
		for i := 0; i < o.rounds && err == nil; i++ {
			began := time.Now()
			_, err = visit(browser, base+page.path, page.shows)
			slowest = max(slowest, time.Since(began))
		}
		r.add("page_"+page.name+"_ms", int(slowest.Milliseconds()))
	}
	return err
}

// visit loads a page that must show a text, and returns its final address.
func visit(browser *http.Client, url, shows string) (string, error) {
	response, err := browser.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK || !strings.Contains(string(body), shows) {
		err = errors.Join(err, fmt.Errorf("%s: %s, and %q was expected", response.Request.URL.Path, response.Status, shows))
	}
	return response.Request.URL.String(), err
}
