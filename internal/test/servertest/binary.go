package servertest

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/lockedfile"
)

// Binary returns the path of the real mfad, built from this checkout. All test packages share one
// file in the user's cache, which the go command links again only when a source has changed.
func Binary(t testing.TB) string {
	t.Helper()
	return Program(t, "cmd/mfad")
}

// builds holds, by directory, a function that builds its program once.
var builds sync.Map

// Program is Binary for any main package, named by its directory in the checkout.
func Program(t testing.TB, dir string) string {
	t.Helper()
	once, _ := builds.LoadOrStore(dir, sync.OnceValues(func() (string, error) { return build(dir) }))
	path, err := once.(func() (string, error))()
	if err != nil {
		t.Fatalf("building %s: %v", dir, err)
	}
	return path
}

func build(pkg string) (string, error) {
	root, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}").Output()
	if err != nil {
		return "", err
	}
	source := filepath.Join(strings.TrimSpace(string(root)), filepath.FromSlash(pkg))
	// Listing the directory tells `go test` that its cached results depend on these files.
	if _, err := os.ReadDir(source); err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "mfad-test", fmt.Sprintf("%.8x", sha256.Sum256(root)))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	unlock, err := lockedfile.MutexAt(filepath.Join(dir, "lock")).Lock()
	if err != nil {
		return "", err
	}
	defer unlock()
	path := filepath.Join(dir, filepath.Base(source))
	if runtime.GOOS == "windows" {
		path += ".exe"
	}
	// Debugging tables would double the time to link. Stack traces do not need them.
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, source).CombinedOutput(); err != nil { //nolint:gosec // Both paths are ours.
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
}

// Command prepares the real mfad to run in dir, without the MFAD_ variables of the test's own environment.
func Command(t testing.TB, dir string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(Binary(t), args...) //nolint:gosec // The test chooses the arguments.
	cmd.Dir = dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MFAD_") })
	return cmd
}

// A Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Run runs a command to its end. Any exit status is a result, not a failure of the test.
func Run(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}

// Env returns the variables that point mfad's client commands at this server and tenant.
func (s *Server) Env() []string {
	return []string{"MFAD_SERVER=" + s.Addr, "MFAD_API_KEY=" + s.AdminKey(), "MFAD_OPERATOR_KEY=" + s.OperatorKey()}
}

// Command runs the real mfad as a client of this server, in the test's working directory.
func (s *Server) Command(args ...string) Result {
	s.t.Helper()
	cmd := Command(s.t, "", args...)
	cmd.Env = append(cmd.Env, s.Env()...)
	return Run(s.t, cmd)
}
