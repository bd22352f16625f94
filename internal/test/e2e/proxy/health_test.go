package proxy

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"

	"github.com/mfad/mfad/internal/test/servertest"
)

func expectHealth(t *testing.T, status int, phrase string, args ...string) {
	t.Helper()
	cmd := servertest.Command(t, "", append([]string{"health", "--timeout", "1m"}, args...)...)
	cmd.Env = append(cmd.Env, "MFAD_CONFIG=absent.yaml")
	result := servertest.Run(t, cmd)
	equal(t, "the exit status for "+strings.Join(args, " "), result.Code, status)
	servertest.Contains(t, result.Stdout+result.Stderr, phrase)
}

func TestTheHealthCommandFollowsReadiness(t *testing.T) {
	t.Parallel()
	p := servertest.Serve(t, t.TempDir(), "--drain-delay", "10m")
	address := strings.TrimPrefix(p.URL, "http://")
	expectHealth(t, 0, "ready", address)
	expectHealth(t, 0, "ready", strings.TrimPrefix(address, "localhost"))
	expectHealth(t, 1, "an HTTP port", p.Addr)

	p.Signal(syscall.SIGTERM)
	servertest.Eventually(t, "it drains", func() bool { return strings.Contains(p.Stderr.String(), "draining") })
	expectHealth(t, 1, "not ready", address)
}

func TestTheHealthCommandFailsOnAnythingButAReadyServer(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, servertest.YAML("metrics_listen: 127.0.0.1:0"), servertest.TLS(t, servertest.NewCA(t), true))
	metrics := strings.TrimPrefix(s.MetricsURL, "http://")
	expectHealth(t, 0, "ready", metrics)
	expectHealth(t, 1, "TLS", strings.TrimPrefix(s.URL, "https://"))
	for _, malformed := range []string{s.MetricsURL, metrics + "/livez", "localhost", "localhost:"} {
		expectHealth(t, 1, "must be HOST:PORT", malformed)
	}

	redirect := httptest.NewServer(http.RedirectHandler(s.MetricsURL+"/readyz", http.StatusFound))
	defer redirect.Close()
	expectHealth(t, 1, "status 302", redirect.Listener.Addr().String())

	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	expectHealth(t, 1, "deadline exceeded", "--timeout", "10ms", silent.Addr().String())
}
