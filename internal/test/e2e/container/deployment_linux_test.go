package container

import (
	"crypto/tls"
	"fmt"
	"net/url"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mfad/mfad/internal/test/pgtest"
	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

// A deployment is what a Compose file or a manifest asks for.
type deployment struct {
	// flags and args are for podman create.
	flags, args                     []string
	grpcPort, httpPort, metricsPort int
	// trust is nil if mfad serves no TLS.
	trust      *tls.Config
	backendKey string
	database   database
	// ready is the probe that takes a node out of service, and alive are those that restart it.
	ready func(*container) bool
	alive []func(*container) bool
	// notice is how long ready takes to count as failed, and grace how long a node may take to stop.
	notice, grace time.Duration
}

// A database is what the postgres container would make of its settings.
type database struct {
	host, name, user, password string
	port                       int
}

// start returns a private server with that database and password, and its address.
func (d database) start(t *testing.T) (*pgtest.Server, string) {
	server := pgtest.Start(t, "fsync = off")
	admin := server.URL()
	pgtest.Exec(t, admin, "CREATE DATABASE "+d.name)
	pgtest.Exec(t, admin, fmt.Sprintf("ALTER ROLE %s PASSWORD '%s'", d.user, strings.TrimSpace(d.password)))
	parsed, err := url.Parse(admin)
	must(t, err)
	return server, parsed.Host
}

func (d deployment) check(t *testing.T, im *image) {
	postgres, address := d.database.start(t)
	startNode := func() *container {
		c := im.create(t, append(d.flags, "--add-host", d.database.host+":127.0.0.1"), d.args...)
		c.forward(d.database.port, address)
		c.start(d.metricsPort)
		return c
	}
	first := startNode()
	first.isConfined()
	d.probes(first, "at the start", true)
	equal(t, "the HTTP port answers", first.answersWith(d.trust, d.httpPort, "/readyz"), true)
	equal(t, "the metrics port answers", first.answers(d.metricsPort, "/metrics"), true)
	recoveryCode := first.backend(d.grpcPort, d.trust, d.backendKey).setUpApp()

	postgres.Stop()
	d.probes(first, "while the database is down", false)
	postgres.Start()
	d.probes(first, "once it is back", true)

	second := startNode() // It shares nothing with the first but the database and the keys.
	second.do("kill", "--signal=TERM")
	d.probes(second, "while it drains", false)
	second.backend(d.grpcPort, d.trust, d.backendKey).useRecoveryCode(recoveryCode)

	drain, err := time.ParseDuration(find(t, `draining.*"drain_delay":(\d+)`, second.log()) + "ns")
	must(t, err)
	if drain <= d.notice || d.grace < drain+time.Minute {
		t.Errorf("drain_delay is %s: want more than the probe's %s, and a minute less than the grace period of %s", drain, d.notice, d.grace)
	}
}

func (d deployment) probes(c *container, when string, ready bool) {
	c.t.Helper()
	servertest.Eventually(c.t, fmt.Sprint("readiness is ", ready, " ", when), func() bool { return d.ready(c) == ready })
	for _, alive := range d.alive {
		equal(c.t, "alive "+when, alive(c), true)
	}
}

// makeSecrets runs the commands in a file's first comment, up to the first that needs Docker or a cluster.
func makeSecrets(t *testing.T, file, dir string) {
	testenv.Need(t, "openssl")
	script := "umask 077\n"
	for _, line := range regexp.MustCompile(`(?m)^#   (.*\n)`).FindAllStringSubmatch(file, -1) {
		if strings.HasPrefix(line[1], "docker ") || strings.HasPrefix(line[1], "kubectl ") {
			break
		}
		script += line[1]
	}
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	succeed(t, cmd)
}

func mount(from, to string) string { return "--volume=" + from + ":" + to + ":ro" }
