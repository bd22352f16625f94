package powercut

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing/fstest"
)

// A Trace is one run of a program under strace.
type Trace struct {
	// File is where strace writes. Dir is the directory to watch, as an absolute path without links. The
	// program must name the files in it by such paths too.
	File, Dir string

	// ends holds, for each op of the history, the size of File once it had the op.
	ends []int64
	// positions holds where each file's next write(2) goes.
	positions map[string]int64
}

// Options are strace's, to be followed by the program. With -D that stays the caller's own child.
func (t *Trace) Options() []string {
	return []string{"-D", "-f", "--seccomp-bpf", "-o", t.File, "-y", "-xx", "-s", "16777216", "-e", "signal=none",
		"-e", "trace=openat,mkdirat,linkat,unlinkat,write,pwrite64,ftruncate,fsync,fdatasync"}
}

// A Mark is a time during a trace.
type Mark int64

// Now marks the present. strace holds a thread until it has written down its call, so every call that
// led to what the caller has seen comes before the mark.
func (t *Trace) Now() (Mark, error) {
	info, err := os.Stat(t.File)
	if err != nil {
		return 0, err
	}
	return Mark(info.Size()), nil
}

// Moment places a mark in the history that AddTo has extended.
func (t *Trace) Moment(m Mark) int {
	moment, _ := slices.BinarySearch(t.ends, int64(m)+1)
	return moment
}

// AddTo extends a history once the program has ended. It fails unless the history then yields the
// directory byte for byte, so a change by a call that this package does not know cannot go unnoticed.
func (t *Trace) AddTo(h *History) error {
	text, err := os.ReadFile(t.File)
	if err != nil {
		return err
	}
	t.ends, t.positions = make([]int64, len(h.Ops)), map[string]int64{}
	begun, end := map[string]call{}, int64(0)
	for line := range strings.Lines(string(text)) {
		end += int64(len(line))
		thread, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		c := call{text: strings.TrimSpace(rest), began: len(h.Ops)}
		if c.text, rest, _ = strings.Cut(c.text, " <unfinished"); rest != "" {
			begun[thread] = c
			continue
		}
		if _, tail, resumed := strings.Cut(c.text, " resumed>"); resumed {
			c = call{text: begun[thread].text + tail, began: begun[thread].began}
		}
		if err := t.record(h, c); err != nil {
			return fmt.Errorf("in the trace, %.200q: %w", c.text, err)
		}
		for len(t.ends) < len(h.Ops) {
			t.ends = append(t.ends, end)
		}
	}
	return t.compare(h)
}

func (t *Trace) compare(h *History) error {
	actual, err := Begin(t.Dir)
	if err != nil {
		return err
	}
	same := func(a, b *fstest.MapFile) bool { return a.Mode == b.Mode && bytes.Equal(a.Data, b.Data) }
	if !maps.EqualFunc(h.Cached(len(h.Ops)), actual.Cached(actual.Start), same) {
		return errors.New("the traced calls do not account for what the directory holds")
	}
	return nil
}

// A call is a system call as strace prints it, and the moment when it began.
type call struct {
	text  string
	began int
}

// arguments keeps the first error in reading them.
type arguments struct {
	list []string
	dir  string
	err  error
}

func (a *arguments) number(i int) int64 {
	n, err := strconv.ParseInt(a.list[i], 10, 64)
	a.err = errors.Join(a.err, err)
	return n
}

// bytes reads a string, or the path that follows a descriptor. Both are wholly in hexadecimal.
func (a *arguments) bytes(i int) []byte {
	_, text, _ := strings.Cut(a.list[i], `\x`)
	text, _, _ = strings.Cut(strings.TrimSuffix(text, `"`), ">")
	data, err := hex.DecodeString(strings.ReplaceAll(text, `\x`, ""))
	a.err = errors.Join(a.err, err)
	return data
}

// path is empty for one outside the directory.
func (a *arguments) path(i int) string {
	name, err := filepath.Rel(a.dir, string(a.bytes(i)))
	if err != nil || !filepath.IsLocal(name) {
		return ""
	}
	return filepath.ToSlash(name)
}

// subjects says which argument names the file that a call is about, where that is not the first.
var subjects = map[string]int{"openat": 1, "mkdirat": 1, "unlinkat": 1, "linkat": 3}

func (t *Trace) record(h *History, c call) error {
	name, rest, _ := strings.Cut(c.text, "(")
	rest, result, ended := strings.Cut(rest, " = ")
	if !ended || strings.HasPrefix(result, "-") || strings.HasPrefix(result, "?") {
		return nil
	}
	a := &arguments{list: strings.Split(strings.TrimSuffix(strings.TrimSpace(rest), ")"), ", "), dir: t.Dir}
	path := a.path(subjects[name])
	if path == "" {
		return nil
	}
	switch name {
	case "openat":
		if t.positions[path] = 0; h.names[path] == none {
			h.create(path, false)
		} else if strings.Contains(a.list[2], "O_TRUNC") {
			h.add(Op{Verb: Resize, Path: path})
		}
	case "mkdirat":
		h.create(path, true)
	case "linkat":
		h.add(Op{Verb: Name, Path: path, target: h.names[a.path(1)]})
	case "unlinkat":
		h.add(Op{Verb: Name, Path: path})
	case "write":
		h.add(Op{Verb: Write, Path: path, Offset: t.positions[path], Data: a.bytes(1)})
		t.positions[path] += a.number(2)
	case "pwrite64":
		h.add(Op{Verb: Write, Path: path, Offset: a.number(3), Data: a.bytes(1)})
	case "ftruncate":
		h.add(Op{Verb: Resize, Path: path, Offset: a.number(1)})
	case "fsync", "fdatasync":
		h.add(Op{Verb: Sync, Path: path, covers: c.began})
	}
	return a.err
}
