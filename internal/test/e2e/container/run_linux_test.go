package container

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
)

// A container is one run of the image.
type container struct {
	*image
	t  *testing.T
	id string
	// proc is its process's directory in /proc.
	proc string
}

// create makes a container and its network, but does not start it yet.
func (im *image) create(t *testing.T, flags []string, args ...string) *container {
	t.Helper()
	c := &container{image: im, t: t}
	c.id = succeed(t, im.podman(slices.Concat([]string{
		"create", "--pull=never", "--network=none", "--log-driver=k8s-file",
		// Podman would add a writable /tmp, which Docker and Kubernetes do not.
		"--read-only-tmpfs=false",
		// Podman's defaults are above what some machines allow.
		"--ulimit=nofile=4096", "--ulimit=nproc=4096",
	}, flags, []string{imageName}, args)...))
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the container's log:\n%s", c.log())
		}
		c.do("rm", "--force", "--time=0")
	})
	c.do("init")
	c.proc = "/proc/" + c.do("inspect", "--format={{.State.Pid}}")
	return c
}

// do runs a Podman command on the container, and returns its output.
func (c *container) do(args ...string) string {
	c.t.Helper()
	return succeed(c.t, c.podman(append(args, c.id)...))
}

func (c *container) log() string {
	result := servertest.Run(c.t, c.podman("logs", c.id))
	return result.Stdout + result.Stderr
}

func (c *container) exec(command ...string) servertest.Result {
	return servertest.Run(c.t, c.podman(append([]string{"exec", c.id}, command...)...))
}

func (c *container) runToEnd() servertest.Result {
	return servertest.Run(c.t, c.podman("start", "--attach", c.id))
}

// start returns once mfad answers on the port.
func (c *container) start(port int) {
	c.t.Helper()
	c.do("start")
	servertest.Eventually(c.t, "mfad serves", func() bool {
		if _, err := os.Stat(c.proc); err != nil {
			c.t.Fatal("mfad has ended")
		}
		return c.answers(port, "/livez")
	})
}

// inNetwork runs a function that opens a socket, which stays in the container's network.
func (c *container) inNetwork(open func() error) error {
	network, err := os.Open(c.proc + "/ns/net")
	if err != nil {
		return err
	}
	defer network.Close()
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // Never unlocked, so that nothing else runs on this thread.
		if err := unix.Setns(int(network.Fd()), unix.CLONE_NEWNET); err != nil {
			done <- err
			return
		}
		done <- open()
	}()
	return <-done
}

// dial takes only the address's port. It calls 127.0.0.2, which, like the address of a real container,
// does not reach a server that listens on localhost.
func (c *container) dial(_ context.Context, address string) (conn net.Conn, err error) {
	_, port, _ := net.SplitHostPort(address)
	err = c.inNetwork(func() (err error) {
		conn, err = net.Dial("tcp", "127.0.0.2:"+port)
		return err
	})
	return conn, err
}

// answers reports whether a GET without TLS gets status 200.
func (c *container) answers(port int, path string) bool { return c.answersWith(nil, port, path) }

func (c *container) answersWith(trust *tls.Config, port int, path string) bool {
	client := http.Client{Timeout: time.Minute, Transport: &http.Transport{
		DisableKeepAlives: true, TLSClientConfig: trust,
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) { return c.dial(ctx, address) },
	}}
	scheme := "http"
	if trust != nil {
		scheme = "https"
	}
	response, err := client.Get(fmt.Sprintf("%s://localhost:%d%s", scheme, port, path))
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// forward makes a port in the container lead to one of the test's servers.
func (c *container) forward(port int, to string) {
	var listener net.Listener
	must(c.t, c.inNetwork(func() (err error) {
		listener, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
		return err
	}))
	c.t.Cleanup(func() { _ = listener.Close() })
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for {
			inner, err := listener.Accept()
			if err != nil {
				return
			}
			if outer, err := net.Dial("tcp", to); err != nil {
				_ = inner.Close()
			} else {
				go pipe(inner, outer)
				go pipe(outer, inner)
			}
		}
	}()
}

// isConfined asks the kernel, not Podman.
func (c *container) isConfined() {
	c.t.Helper()
	status := read(c.t, c.proc, "status")
	for _, ids := range []string{"Uid", "Gid"} {
		if got := strings.Fields(find(c.t, ids+`:(.*)`, status)); slices.Contains(got, "0") {
			c.t.Errorf("the process has root's %s: %s", ids, got)
		}
	}
	equal(c.t, "capabilities", find(c.t, `CapBnd:\s+(\w+)`, status), "0000000000000000")
	equal(c.t, "no new privileges", find(c.t, `NoNewPrivs:\s+(\w+)`, status), "1")
	if err := os.Mkdir(c.proc+"/root/new", 0o700); !errors.Is(err, syscall.EROFS) {
		c.t.Errorf("writing to the container's root, as root: got %v, want %v", err, syscall.EROFS)
	}
}

// A backend signs users in.
type backend struct {
	t   *testing.T
	ctx context.Context
	mfa mfav1.MFAServiceClient
}

// backend uses TLS unless trust is nil.
func (c *container) backend(port int, trust *tls.Config, key string) backend {
	options := []grpc.DialOption{grpc.WithContextDialer(c.dial)}
	if trust != nil {
		options = append(options, grpc.WithTransportCredentials(credentials.NewTLS(trust)))
	}
	conn := servertest.Dial(c.t, fmt.Sprint("localhost:", port), options...)
	return backend{c.t, servertest.WithKey(c.t.Context(), strings.TrimSpace(key)), mfav1.NewMFAServiceClient(conn)}
}

// signIn takes alice through one option, to a session.
func (b backend) signIn(option string, code func(*mfav1.Challenge) string) *mfav1.VerifyChallengeResponse {
	b.t.Helper()
	opened, err := b.mfa.RequireMFA(b.ctx, servertest.SignIn("alice"))
	must(b.t, err)
	started, err := b.mfa.StartChallenge(b.ctx, &mfav1.StartChallengeRequest{FlowToken: opened.GetFlow().GetToken(), Option: option})
	must(b.t, err)
	passed, err := b.mfa.VerifyChallenge(b.ctx, servertest.Answer(opened.GetFlow(), option, code(started.GetChallenge())))
	must(b.t, err)
	equal(b.t, "the session's AMR", strings.Join(passed.GetSession().GetAmr(), " "), "pwd otp mfa")
	return passed
}

// setUpApp returns a recovery code.
func (b backend) setUpApp() string {
	b.t.Helper()
	return b.signIn("app_setup", func(c *mfav1.Challenge) string {
		return servertest.AppCode(b.t, c.GetAppSetup().GetSecret(), time.Now())
	}).GetRecoveryCodes()[0]
}

func (b backend) useRecoveryCode(code string) {
	b.t.Helper()
	b.signIn("recovery_code", func(*mfav1.Challenge) string { return code })
}
