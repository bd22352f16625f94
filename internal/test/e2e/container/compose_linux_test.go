package container

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/mfad/mfad/internal/test/testenv"
)

var composeDir = filepath.Join(root, "deploy", "compose")

type composeFile struct {
	Services map[string]composeService
	Secrets  map[string]struct{ File string }
}

type composeService struct {
	Build                            struct{ Context, Dockerfile string }
	Environment                      map[string]string
	Command, Volumes, Secrets, Ports []string
	User                             string
	ReadOnly                         bool          `yaml:"read_only"`
	CapDrop                          []string      `yaml:"cap_drop"`
	SecurityOpt                      []string      `yaml:"security_opt"`
	StopGracePeriod                  time.Duration `yaml:"stop_grace_period"`
	Healthcheck                      struct {
		Test     []string
		Interval time.Duration
		Retries  int
	}
}

func TestComposeAcceptsTheFile(t *testing.T) {
	t.Parallel()
	succeed(t, exec.Command(testenv.Need(t, "docker-compose"), "--file", filepath.Join(composeDir, "compose.yaml"), "config", "--quiet"))
}

func fromCompose(t *testing.T) deployment {
	text, dir := read(t, composeDir, "compose.yaml"), t.TempDir()
	var file composeFile
	must(t, yaml.Unmarshal([]byte(text), &file))
	makeSecrets(t, text, dir)
	mfad, postgres := file.Services["mfad"], file.Services["postgres"]
	equal(t, "the Dockerfile", filepath.Join(composeDir, mfad.Build.Context, mfad.Build.Dockerfile), filepath.Join(root, "deploy", "Dockerfile"))
	equal(t, "the kind of health check, in an image without a shell", mfad.Healthcheck.Test[0], "CMD")
	password := find(t, `^/run/secrets/(.*)`, postgres.Environment["POSTGRES_PASSWORD_FILE"])
	equal(t, "PostgreSQL's secrets", strings.Join(postgres.Secrets, " "), password)

	flags := mfad.flags(t, dir)
	for _, name := range mfad.Secrets {
		flags = append(flags, mount(filepath.Join(dir, file.Secrets[name].File), "/run/secrets/"+name))
	}
	return deployment{
		flags: flags, args: mfad.Command,
		grpcPort: mfad.published(t, 0), httpPort: mfad.published(t, 1), metricsPort: mfad.published(t, 2),
		backendKey: read(t, dir, file.Secrets["backend_key"].File),
		database: database{
			host: "postgres", port: 5432, name: postgres.Environment["POSTGRES_DB"], user: postgres.Environment["POSTGRES_USER"],
			password: read(t, dir, file.Secrets[password].File),
		},
		ready:  func(c *container) bool { return c.exec(mfad.Healthcheck.Test[1:]...).Code == 0 },
		notice: mfad.Healthcheck.Interval * time.Duration(mfad.Healthcheck.Retries),
		grace:  mfad.StopGracePeriod,
	}
}

// flags mounts copies of the service's files, which it puts in dir.
func (s composeService) flags(t *testing.T, dir string) []string {
	flags := []string{"--user=" + s.User, fmt.Sprint("--read-only=", s.ReadOnly), "--cap-drop=" + strings.Join(s.CapDrop, ",")}
	for _, option := range s.SecurityOpt {
		flags = append(flags, "--security-opt="+strings.TrimSuffix(option, ":true"))
	}
	for name, value := range s.Environment {
		flags = append(flags, "--env="+name+"="+value)
	}
	for _, volume := range s.Volumes {
		parts := strings.Split(volume, ":")
		write(t, filepath.Join(dir, parts[0]), read(t, composeDir, parts[0]))
		flags = append(flags, mount(filepath.Join(dir, parts[0]), parts[1]))
	}
	return flags
}

// published returns the container's side of a port, which must be published on loopback only.
func (s composeService) published(t *testing.T, i int) int {
	port, err := strconv.Atoi(find(t, `^127\.0\.0\.1:\d+:(\d+)$`, s.Ports[i]))
	must(t, err)
	return port
}
