package container

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

const (
	root      = "../../../.."
	imageName = "localhost/mfad"
	version   = "v0.0.0-test"
	// bundle is the first place where crypto/x509 looks on Linux.
	bundle = "/etc/ssl/certs/ca-certificates.crt"
)

// An image is mfad's, in a Podman storage that belongs to the test.
type image struct {
	dir string
	// ca is among the image's certificates, and not among this machine's.
	ca *servertest.Certificate
}

func buildImage(t *testing.T) *image {
	testenv.Need(t, "podman")
	testenv.Need(t, "runc")
	if _, err := os.Stat(bundle); err != nil || os.Geteuid() != 0 {
		testenv.Missing(t, "running the image needs root, and "+bundle)
	}
	if out, err := exec.Command("go", "mod", "download").CombinedOutput(); err != nil {
		testenv.Missing(t, "the modules could not be fetched: "+string(out))
	}
	// Not t.TempDir, whose path is too long for Podman's sockets.
	dir, err := os.MkdirTemp("", "podman-")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	im := &image{dir: dir, ca: servertest.NewCA(t)}

	dockerfile := filepath.Join(root, "deploy", "Dockerfile")
	base := find(t, `(?m)^FROM (\S+) AS build$`, read(t, dockerfile))
	equal(t, "the Go of the Dockerfile", find(t, `golang:(.*)`, base), find(t, `(?m)^go (\d+\.\d+)`, read(t, root, "go.mod")))
	im.build(t, append(im.standIn(t, base),
		"--file", dockerfile, "--ignorefile", dockerfile+".dockerignore", "--build-arg", "VERSION="+version, "--tag", imageName, root)...)
	return im
}

// standIn makes an image in place of Go's, so that no registry is needed. It returns the flags that
// lend it this machine's shell, Go and caches.
func (im *image) standIn(t *testing.T, name string) (flags []string) {
	env := strings.Split(succeed(t, exec.Command("go", "env", "GOROOT", "GOMODCACHE", "GOCACHE")), "\n")
	goRoot, modules, cache := env[0], env[1], env[2]
	context := t.TempDir()
	write(t, filepath.Join(context, "bundle"), read(t, bundle)+read(t, im.ca.CertFile))
	write(t, filepath.Join(context, "Dockerfile"), fmt.Sprintf("FROM scratch\nCOPY bundle %s\nWORKDIR /tmp\nENV PATH=%q GOMODCACHE=%q GOCACHE=%q GOPROXY=off\n",
		bundle, goRoot+"/bin:/bin", modules, cache))
	im.build(t, "--tag", name, context)
	for _, dir := range []string{"/bin", "/lib", "/lib64", "/usr", goRoot, modules} {
		if _, err := os.Stat(dir); err == nil {
			flags = append(flags, "--volume", dir+":"+dir+":ro")
		}
	}
	return append(flags, "--volume", cache+":"+cache)
}

func (im *image) build(t *testing.T, args ...string) {
	t.Helper()
	succeed(t, im.podman(append([]string{"build", "--network=none", "--pull-never", "--layers=false"}, args...)...))
}

// podman uses runc, as Docker does. The driver vfs leaves no mount behind.
func (im *image) podman(args ...string) *exec.Cmd {
	return exec.Command("podman", append([]string{
		"--root", im.dir + "/root", "--runroot", im.dir + "/run", "--tmpdir", im.dir + "/tmp",
		"--runtime=runc", "--storage-driver=vfs", "--cgroup-manager=cgroupfs", "--events-backend=none",
	}, args...)...)
}

// succeed returns a command's output.
func succeed(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	result := servertest.Run(t, cmd)
	if result.Code != 0 {
		t.Fatalf("%s ended with status %d:\n%s%s", cmd, result.Code, result.Stdout, result.Stderr)
	}
	return strings.TrimSpace(result.Stdout)
}

// find returns the pattern's group.
func find(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	return match[1]
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(text)
}

// write makes a file that a container's user can read.
func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o644))
	must(t, os.Chmod(path, 0o644))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
