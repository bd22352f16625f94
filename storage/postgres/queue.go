package postgres

import (
	"slices"
	"sync"
)

// maxGroup bounds a group's statements, and the locks that one transaction holds.
const maxGroup = 64

// A queue serves calls in groups, a few groups at a time. A call that finds a free lane goes at once and
// alone. The others go together when one is free again, so load makes each round trip carry more.
type queue struct {
	serve func([]*reader)

	mu      sync.Mutex
	free    int
	waiting []*reader
}

func (q *queue) add(r *reader) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, r)
	if q.free > 0 {
		q.free--
		go q.drain()
	}
}

func (q *queue) drain() {
	for group := q.next(); len(group) > 0; group = q.next() {
		q.serve(group)
	}
}

// next gives up the lane when nobody waits.
func (q *queue) next() []*reader {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = slices.DeleteFunc(q.waiting, func(r *reader) bool { return r.waiting.Err() != nil })
	n := min(len(q.waiting), maxGroup)
	if n == 0 {
		q.free++
	}
	group := slices.Clone(q.waiting[:n])
	q.waiting = slices.Delete(q.waiting, 0, n)
	return group
}
