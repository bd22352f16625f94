// Package powercut records what a program does to a directory, and builds what a power cut could
// leave of it.
//
// It assumes of the disk only that a sync is honoured and that a sector is written whole. A file's sync
// covers its bytes and its length, but not its name: that takes a sync of its directory. Every change
// that no sync covers may be lost, whatever becomes of the others.
package powercut

import (
	"io/fs"
	"os"
	"path"
	"slices"
)

// A Verb is what an Op does.
type Verb int

// The verbs.
const (
	Write Verb = iota
	Resize
	// Name makes or removes an entry of a directory.
	Name
	Sync
)

// An Op is one system call that succeeded.
type Op struct {
	Verb Verb
	// Path is relative to the directory.
	Path string
	// Offset is where a Write begins, or the length after a Resize.
	Offset int64
	Data   []byte

	// inode is the file or directory that is changed or synced.
	inode inode
	// target is what a Name points to, or none.
	target inode
	// covers is how many ops had ended when a Sync began.
	covers int
}

// An inode is a file or a directory, whatever its names.
type inode struct {
	number int
	isDir  bool
}

var none, root = inode{}, inode{number: -1, isDir: true}

// A History is all that was done to a directory. A moment in it is the number of ops that have ended.
type History struct {
	Ops []Op
	// Start is the first moment. The ops before it make what the directory began with.
	Start int

	names map[string]inode
}

// Begin starts a history with what dir holds, which counts as synced.
func Begin(dir string) (*History, error) {
	h, files := &History{names: map[string]inode{".": root}}, os.DirFS(dir)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if h.create(name, entry.IsDir()); entry.IsDir() {
			return nil
		}
		data, err := fs.ReadFile(files, name)
		h.add(Op{Verb: Write, Path: name, Data: data})
		return err
	})
	h.Start = len(h.Ops)
	return h, err
}

// Until returns the history of a program that was killed at a moment. What it had not synced is still
// at risk while the next program runs.
func (h *History) Until(moment int) *History {
	earlier := &History{Ops: slices.Clone(h.Ops[:moment]), Start: h.Start, names: map[string]inode{".": root}}
	for _, op := range earlier.Ops {
		if op.Verb == Name {
			earlier.names[op.Path] = op.target
		}
	}
	return earlier
}

// Moments returns the worst moments for a cut: just before each sync ends, and the last. A cut at any
// other leaves files that a cut at the next of these can leave too, when no less has been promised.
func (h *History) Moments() (moments []int) {
	for i, op := range h.Ops {
		if op.Verb == Sync {
			moments = append(moments, i)
		}
	}
	return append(moments, len(h.Ops))
}

func (h *History) create(name string, isDir bool) {
	h.add(Op{Verb: Name, Path: name, target: inode{number: len(h.Ops) + 1, isDir: isDir}})
}

func (h *History) add(op Op) {
	op.inode = h.names[op.Path]
	if op.Verb == Name {
		op.inode, h.names[op.Path] = h.names[path.Dir(op.Path)], op.target
	}
	h.Ops = append(h.Ops, op)
}
