// Package server_test tests the running server from outside: its files, listeners, limits and commands.
package server_test

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/storage"
)

const (
	keyInvalid   = mfav1.ErrorReason_ERROR_REASON_API_KEY_INVALID
	limitReached = mfav1.ErrorReason_ERROR_REASON_LIMIT_REACHED
	wrongAnswer  = mfav1.ErrorReason_ERROR_REASON_WRONG_ANSWER

	requireMFA = mfav1.MFAService_RequireMFA_FullMethodName
	getFlow    = mfav1.MFAService_GetFlow_FullMethodName
	signInJSON = `{"user": {"id": "alice", "require_mfa": true}, "first_factor_amr": ["pwd"]}`
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func writeFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func readFile(t testing.TB, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(content)
}

type reply struct {
	status int
	header http.Header
	body   string
}

// send takes headers as names and values in turn.
func send(t testing.TB, client *http.Client, method, url string, body io.Reader, headers ...string) reply {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, body)
	check(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := client.Do(request)
	check(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	check(t, err)
	return reply{response.StatusCode, response.Header, string(content)}
}

func get(t testing.TB, url string) reply {
	t.Helper()
	return send(t, http.DefaultClient, http.MethodGet, url, nil)
}

// postJSON sends what curl --json sends, unless headers has another Content-Type.
func postJSON(t testing.TB, url, body string, headers ...string) reply {
	t.Helper()
	return send(t, http.DefaultClient, http.MethodPost, url, strings.NewReader(body), append([]string{"Content-Type", "application/json"}, headers...)...)
}

func (r reply) is(t testing.TB, status int, phrases ...string) {
	t.Helper()
	if r.status != status {
		t.Errorf("got status %d, want %d: %s", r.status, status, r.body)
	}
	servertest.Contains(t, r.body, phrases...)
}

// A troubledStore is a real store that can be made to stall, fail its pings or panic.
type troubledStore struct {
	storage.Store
	stall, down, panics atomic.Bool
	stalled             atomic.Int32
	resume              chan struct{}
}

func startTroubled(t *testing.T, options ...servertest.Option) (*servertest.Server, *troubledStore) {
	t.Helper()
	store := &troubledStore{resume: make(chan struct{})}
	wrap := servertest.WrapStore(func(inner storage.Store) storage.Store { store.Store = inner; return store })
	return servertest.Start(t, append(options, wrap)...), store
}

func (s *troubledStore) Events(ctx context.Context, query storage.EventQuery) ([]storage.Event, error) {
	if s.panics.Load() {
		panic("a value that might be secret")
	}
	if s.stall.Load() {
		s.stalled.Add(1)
		select {
		case <-s.resume:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return s.Store.Events(ctx, query)
}

func (s *troubledStore) Ping(ctx context.Context) error {
	if s.down.Load() {
		return storage.ErrUnavailable
	}
	return s.Store.Ping(ctx)
}

// hold returns once n more of the call, which must list events, are waiting for resume.
func (s *troubledStore) hold(t *testing.T, n int32, call func() error) <-chan error {
	t.Helper()
	s.stall.Store(true)
	results, want := make(chan error, n), s.stalled.Load()+n
	for range n {
		go func() { results <- call() }()
	}
	servertest.Eventually(t, "the calls reach the store", func() bool { return s.stalled.Load() == want })
	return results
}

func listEvents(s *servertest.Server) func() error {
	return func() error {
		_, err := s.Admin.ListEvents(s.AsAdmin(), &mfav1.ListEventsRequest{})
		return err
	}
}

func listEventsOverHTTP(s *servertest.Server) func() error {
	return func() error {
		_, err := webCall[mfav1.ListEventsRequest, mfav1.ListEventsResponse](s, mfav1.AdminService_ListEvents_FullMethodName, s.AdminKey(), &mfav1.ListEventsRequest{})
		return err
	}
}
