package postgres

import (
	"slices"
	"sync"
	"time"
)

const (
	// maxGroup bounds a group's statements, and the locks that one transaction holds.
	maxGroup = 64
	// patience is how long a group may take before others pass it. Its connection may have gone silent.
	patience = 250 * time.Millisecond
)

// A queue serves calls in groups, a few groups at a time. A call that finds a free lane goes at once and
// alone. The others go together when one is free again, so load makes each round trip carry more.
type queue struct {
	serve func([]*reader)

	mu sync.Mutex
	// busy counts the groups under way, and late those of them that have outlasted patience.
	lanes, busy, late int
	waiting           []*reader
}

// room allows one more group for each that is late, up to twice the lanes. Without that bound,
// commits that wait for a standby would take the connections that reads need.
func (q *queue) room() int { return q.lanes + min(q.late, q.lanes) - q.busy }

// change alters the queue, and starts a group if there is room for one then.
func (q *queue) change(alter func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	alter()
	if len(q.waiting) > 0 && q.room() > 0 {
		q.busy++
		go q.drain()
	}
}

func (q *queue) add(r *reader) { q.change(func() { q.waiting = append(q.waiting, r) }) }

func (q *queue) drain() {
	for group := q.next(); len(group) > 0; group = q.next() {
		overdue := time.AfterFunc(patience, func() { q.change(func() { q.late++ }) })
		q.serve(group)
		if !overdue.Stop() {
			q.change(func() { q.late-- })
		}
	}
}

// next gives up the lane when nobody waits, or when the late group that it passed has ended.
func (q *queue) next() []*reader {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = slices.DeleteFunc(q.waiting, func(r *reader) bool { return r.waiting.Err() != nil })
	n := min(len(q.waiting), maxGroup)
	if n == 0 || q.room() < 0 {
		q.busy--
		return nil
	}
	group := slices.Clone(q.waiting[:n])
	q.waiting = slices.Delete(q.waiting, 0, n)
	return group
}
