package powercut

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// traced reads a trace with plain strings, in which DIR is the directory. That ends up with one file, f.
func traced(t *testing.T, content, text string) (*History, *Trace, error) {
	trace := &Trace{File: filepath.Join(t.TempDir(), "trace"), Dir: t.TempDir()}
	h, err := Begin(trace.Dir)
	text = regexp.MustCompile(`"[^"]*"|<DIR[^>]*>`).ReplaceAllStringFunc(text, func(quoted string) string {
		escaped := quoted[:1]
		for _, b := range []byte(strings.ReplaceAll(quoted[1:len(quoted)-1], "DIR", trace.Dir)) {
			escaped += fmt.Sprintf(`\x%02x`, b)
		}
		return escaped + quoted[len(quoted)-1:]
	})
	if err != nil || os.WriteFile(trace.File, []byte(text), 0o600) != nil || os.WriteFile(filepath.Join(trace.Dir, "f"), []byte(content), 0o600) != nil {
		t.Fatal("cannot prepare the trace")
	}
	return h, trace, trace.AddTo(h)
}

const (
	created = `1 openat(AT_FDCWD, "DIR/f", O_RDWR|O_CREAT, 0600) = 3<DIR/f>` + "\n"
	named   = created + "1 fsync(4<DIR>) = 0\n"
	written = `1 pwrite64(3<DIR/f>, "ab", 2, 0) = 2` + "\n"
	synced  = "1 fdatasync(3<DIR/f>)   = 0 (DELAYED)\n"
)

func TestACutLeavesWhatItMayAndNothingElse(t *testing.T) {
	for name, c := range map[string]struct{ trace, content, want string }{
		"a file's sync does not cover its name": {created + written + synced, "ab", "ab absent"},
		"a length may arrive without its bytes": {named + written, "ab", " .. ab"},
		"a sync covers what came before":        {named + written + synced, "ab", "ab"},
		"a sync that fails covers nothing":      {named + written + "1 fsync(3<DIR/f>) = -1 EIO (Input/output error)\n", "ab", " .. ab"},
		"a sync does not cover what ends while it runs": {
			named + "2 fsync(3<DIR/f> <unfinished ...>\n" + written + "2 <... fsync resumed>) = 0\n", "ab", " .. ab",
		},
		"later writes arrive in any subset": {
			named + written + synced + `1 pwrite64(3<DIR/f>, "x", 1, 0) = 1` + "\n" + `1 pwrite64(3<DIR/f>, "y", 1, 1) = 1` + "\n", "xy", "ab ay xb xy",
		},
		"growth may be lost": {named + written + synced + "1 ftruncate(3<DIR/f>, 3) = 0\n", "ab\x00", "ab ab."},
		"a write tears between sectors": {
			named + "1 ftruncate(3<DIR/f>, 514) = 0\n" + synced + `1 pwrite64(3<DIR/f>, "abcd", 4, 510) = 4` + "\n",
			strings.Repeat("\x00", 510) + "abcd", ".... ..cd ab.. abcd",
		},
		"a synced draft is linked whole": {
			strings.ReplaceAll(created+`1 write(3<DIR/f>, "a", 1) = 1`+"\n"+`1 write(3<DIR/f>, "b", 1) = 1`+"\n"+synced, "/f", "/draft") +
				`1 linkat(AT_FDCWD, "DIR/draft", AT_FDCWD, "DIR/f", 0) = 0` + "\n" + `1 unlinkat(AT_FDCWD, "DIR/draft", 0) = 0` + "\n", "ab", "ab absent",
		},
	} {
		t.Run(name, func(t *testing.T) {
			h, _, err := traced(t, c.content, c.trace)
			if err != nil {
				t.Fatal(err)
			}
			seen, random := map[string]bool{}, rand.New(rand.NewPCG(1, 2))
			for range 500 {
				end := "absent"
				if f := h.Cut(len(h.Ops), random).Files["f"]; f != nil {
					end = strings.ReplaceAll(string(f.Data[max(0, len(f.Data)-4):]), "\x00", ".")
				}
				seen[end] = true
			}
			if got := strings.Join(slices.Sorted(maps.Keys(seen)), " "); got != c.want {
				t.Errorf("the file ends in one of %q, want %q", got, c.want)
			}
		})
	}
}

func TestAChangeThatWasNotTracedIsNoticed(t *testing.T) {
	if _, _, err := traced(t, "abc", named+written); err == nil {
		t.Error("the history was accepted")
	}
}

func TestAMarkComesAfterOnlyTheCallsThatHadEnded(t *testing.T) {
	_, trace, err := traced(t, "ab", named+written+synced)
	if err != nil {
		t.Fatal(err)
	}
	end, _ := trace.Now()
	if got := []int{trace.Moment(0), trace.Moment(end - 1), trace.Moment(end)}; !slices.Equal(got, []int{0, 3, 4}) {
		t.Errorf("the moments are %v", got)
	}
}
