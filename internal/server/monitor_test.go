package server

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestOnlyThisMachineGetsProfilesAndNobodyTheCommandLine(t *testing.T) {
	routes := (&Server{metrics: newMetrics("test", func() bool { return true })}).monitorRoutes()
	for _, c := range []struct {
		from, path string
		want       int
	}{
		{"127.0.0.1:1", "/debug/pprof/heap", http.StatusOK},
		{"[::1]:1", "/debug/pprof/allocs", http.StatusOK},
		{"127.0.0.1:1", "/debug/pprof/cmdline", http.StatusNotFound},
		{"192.0.2.1:1", "/debug/pprof/heap", http.StatusForbidden},
		{"192.0.2.1:1", "/debug/pprof/profile", http.StatusForbidden},
		{"192.0.2.1:1", "/metrics", http.StatusOK},
	} {
		request, response := httptest.NewRequest(http.MethodGet, c.path, nil), httptest.NewRecorder()
		request.RemoteAddr = c.from
		if routes.ServeHTTP(response, request); response.Code != c.want {
			t.Errorf("%s from %s: got %d, want %d", c.path, c.from, response.Code, c.want)
		}
	}
}
