package durability

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

var broken = flag.String("broken", "", "runs the tests on a build with this fault of broken_test.go, so that some must fail")

const (
	// One build has every fault, and faultVariable turns one on.
	faultVariable = "BROKEN_ON_PURPOSE"
	// builtVariable hands that build to a test in another process.
	builtVariable = "MFAD_TEST_BROKEN_BINARY"
)

// A fault must make a test fail with certain words.
type fault struct{ name, test, words string }

// Which of a cut's checks fails first is a matter of chance, so each fault names only the usual one.
const failedCut = `|--- FAIL: \S*/cut_`

var faults = []fault{
	// A stale page may also lead bbolt outside the file.
	{"no-sync-between-pages-and-root", "PowerCut", `the file is inconsistent|fatal error: fault` + failedCut},
	{"answer-before-the-sync", "PowerCut", `a step is lost or torn` + failedCut},
	{"no-sync-of-the-directory", "PowerCut", `the store is gone|master.key is missing` + failedCut},
	{"no-wait-for-the-standby", "ToAFailover", `a step is lost or torn|the history of \S+ is Illegal`},
}

// A patch replaces the first match in a file of the checkout, or of a copy of bbolt.
type patch struct{ file, old, with string }

// In a patch, FAULT stands for the fault that is on.
var patches = []patch{
	{"bbolt/tx.go", "// gofail: var beforeSyncDataPages struct{}", `if FAULT == "no-sync-between-pages-and-root" { return nil }`},
	// The root's sync comes late, but still before anything else happens to the file.
	{"bbolt/tx.go", "// gofail: var beforeSyncMetaPage struct{}", `if db := tx.db; FAULT == "answer-before-the-sync" {
		lateSync.Lock()
		go func() { time.Sleep(10 * time.Millisecond); fdatasync(db); lateSync.Unlock() }()
		return nil
	}`},
	{"bbolt/tx.go", "txId := tx.ID()", "lateSync.Lock(); lateSync.Unlock(); txId := tx.ID()"},
	{"bbolt/db.go", "func (db *DB) close() error {", "var lateSync sync.Mutex\nfunc (db *DB) close() error { lateSync.Lock(); lateSync.Unlock()"},
	{"internal/file/atomicfile/atomicfile.go", "return SyncDir(", `if FAULT == "no-sync-of-the-directory" { return nil }; return SyncDir(`},
	{"storage/postgres/postgres.go", "coalesce(nullif(", "coalesce(current_setting('broken.synchronous_commit', true), nullif("},
}

func TestABuildThatIsBrokenOnPurposeFails(t *testing.T) {
	t.Parallel()
	if *broken != "" {
		t.Skip("this test chooses the faults itself")
	}
	testenv.Need(t, "strace")
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			// A test ends at the first cut that fails.
			cmd := exec.Command(os.Args[0], "-test.v", "-test.timeout", "5m", "-test.run", f.test, "-broken", f.name, "-cuts", "1000")
			cmd.Env = append(os.Environ(), builtVariable+"="+brokenBinary(t))
			result := servertest.Run(t, cmd)
			output := result.Stdout + result.Stderr
			if strings.Contains(output, "--- SKIP") {
				testenv.Missing(t, output)
			}
			found := regexp.MustCompile(`.*(` + f.words + `).*`).FindString(output)
			if result.Code == 0 || found == "" {
				t.Fatalf("the test ended with status %d, and must fail with %q:\n%s", result.Code, f.words, output)
			}
			t.Log(strings.TrimSpace(found))
		})
	}
}

// faultyEnv returns the variables that turn on the fault that -broken names.
func faultyEnv(t *testing.T) []string {
	switch {
	case *broken == "no-wait-for-the-standby":
		return []string{"PGOPTIONS=-c broken.synchronous_commit=local"}
	case !slices.ContainsFunc(faults, func(f fault) bool { return f.name == *broken }):
		t.Fatalf("-broken: there is no fault %q", *broken)
	}
	return []string{faultVariable + "=" + *broken}
}

var building sync.Mutex

// brokenBinary keeps its files beside the sound binary, where the go command finds them built the next time.
func brokenBinary(t *testing.T) string {
	building.Lock()
	defer building.Unlock()
	if path := os.Getenv(builtVariable); path != "" {
		return path
	}
	dirs := strings.Split(goCommand(t, "list", "-m", "-f", "{{.Dir}}", "github.com/mfad/mfad", "go.etcd.io/bbolt"), "\n")
	root, dir := dirs[0], filepath.Join(filepath.Dir(servertest.Binary(t)), "broken")
	// The go command lays nothing over a file of its module cache.
	must(t, os.RemoveAll(filepath.Join(dir, "bbolt")))
	must(t, os.CopyFS(filepath.Join(dir, "bbolt"), os.DirFS(dirs[1])))
	overlay := map[string]string{}
	for _, p := range append(slices.Clip(patches), patch{"go.mod", "\ngo ", fmt.Sprintf("\nreplace go.etcd.io/bbolt => %q\ngo ", filepath.Join(dir, "bbolt"))}) {
		from, to := filepath.Join(dir, p.file), filepath.Join(dir, p.file)
		if !strings.HasPrefix(p.file, "bbolt/") {
			from, to = filepath.Join(root, p.file), filepath.Join(dir, filepath.Base(p.file))
			overlay[from] = to
		}
		p.apply(t, from, to)
	}
	plan, err := json.Marshal(map[string]any{"Replace": overlay})
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "overlay.json"), plan, 0o600))
	path := filepath.Join(dir, "mfad")
	goCommand(t, "build", "-buildvcs=false", "-ldflags=-s -w", "-overlay", filepath.Join(dir, "overlay.json"), "-o", path, filepath.Join(root, "cmd", "mfad"))
	must(t, os.Setenv(builtVariable, path))
	return path
}

func (p patch) apply(t *testing.T, from, to string) {
	text, err := os.ReadFile(from)
	must(t, err)
	if !strings.Contains(string(text), p.old) {
		t.Fatalf("%s no longer has %q: move the patch", p.file, p.old)
	}
	with := strings.ReplaceAll(p.with, "FAULT", `os.Getenv("`+faultVariable+`")`)
	must(t, os.WriteFile(to, []byte(strings.Replace(string(text), p.old, with, 1)), 0o600))
}

func goCommand(t *testing.T, args ...string) string {
	result := servertest.Run(t, exec.Command("go", args...))
	if result.Code != 0 {
		t.Fatalf("go %s: %s", args[0], result.Stderr)
	}
	return strings.TrimSpace(result.Stdout)
}
