package powercut

import (
	"io/fs"
	"math/rand/v2"
	"path"
	"slices"
	"testing/fstest"
)

const sectorSize = 512

// A Cut is what a directory holds when the power returns.
type Cut struct {
	Files fstest.MapFS
	// Kept, Torn and Lost count the fates of the changes that were not synced.
	Kept, Torn, Lost int
}

// Cached returns the directory as programs see it at a moment, with every change.
func (h *History) Cached(moment int) fstest.MapFS { return h.replay(moment, luck{keep: 1}).Files }

// Synced returns the directory at a moment, with only the changes that were synced.
func (h *History) Synced(moment int) fstest.MapFS { return h.replay(moment, luck{}).Files }

// Cut cuts the power at a moment.
func (h *History) Cut(moment int, random *rand.Rand) Cut {
	odds := []luck{{keep: 0}, {keep: 1}, {keep: 0.5}, {keep: 0.9}, {keep: 0.5, tear: 0.5}, {keep: 0.9, tear: 0.2}}
	l := odds[random.IntN(len(odds))]
	l.random = random
	return h.replay(moment, l)
}

// luck is the chance that a change without a sync reaches the disk, and then that only some sectors do.
type luck struct {
	keep, tear float64
	random     *rand.Rand
}

func (l luck) happens(chance float64) bool {
	return chance == 1 || chance > 0 && l.random.Float64() < chance
}

// A file's length reaches the disk apart from its bytes.
type file struct {
	data   []byte
	length int64
}

func (f *file) write(offset int64, data []byte) {
	if short := int(offset) + len(data) - len(f.data); short > 0 {
		f.data = append(f.data, make([]byte, short)...)
	}
	copy(f.data[offset:], data)
}

type disk struct {
	Cut
	names map[string]inode
	files map[inode]*file
}

func (h *History) replay(moment int, l luck) Cut {
	covered := map[inode]int{}
	for _, op := range h.Ops[:moment] {
		covered[op.inode] = max(covered[op.inode], op.covers)
	}
	d := &disk{names: map[string]inode{".": root}, files: map[inode]*file{}}
	for i, op := range h.Ops[:moment] {
		switch {
		case op.Verb == Sync:
		case i < max(h.Start, covered[op.inode]):
			d.apply(op)
		case !l.happens(l.keep):
			d.Lost++
		case op.Verb == Write && l.happens(l.tear):
			d.Torn++
			d.tear(op, l)
		default:
			d.Kept++
			d.apply(op)
		}
	}
	d.list()
	return d.Cut
}

func (d *disk) file(i inode) *file {
	if d.files[i] == nil {
		d.files[i] = &file{}
	}
	return d.files[i]
}

func (d *disk) apply(op Op) {
	switch f := d.file(op.inode); op.Verb {
	case Name:
		d.names[op.Path] = op.target
	case Resize:
		f.data, f.length = f.data[:min(int64(len(f.data)), op.Offset)], op.Offset
	case Write:
		f.write(op.Offset, op.Data)
		f.length = max(f.length, op.Offset+int64(len(op.Data)))
	}
}

// tear leaves each sector of a write to chance, and so any length that it adds to the file.
func (d *disk) tear(op Op, l luck) {
	f, end := d.file(op.inode), op.Offset+int64(len(op.Data))
	for from := op.Offset; from < end; {
		to := min(end, (from/sectorSize+1)*sectorSize)
		if l.happens(0.5) {
			f.write(from, op.Data[from-op.Offset:to-op.Offset])
		}
		if l.happens(0.5) {
			f.length = max(f.length, to)
		}
		from = to
	}
}

func (d *disk) list() {
	d.Files = fstest.MapFS{}
	for name, i := range d.names {
		switch f := d.file(i); {
		case name == "." || !d.reaches(name):
		case i.isDir:
			d.Files[name] = &fstest.MapFile{Mode: fs.ModeDir}
		default:
			f.write(f.length, nil)
			d.Files[name] = &fstest.MapFile{Data: slices.Clip(f.data[:f.length])}
		}
	}
}

func (d *disk) reaches(name string) bool {
	return name == "." || d.names[name] != none && d.reaches(path.Dir(name))
}
