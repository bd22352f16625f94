package postgres

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/mfad/mfad/internal/test/pgtest"
	"github.com/mfad/mfad/storage"
	"github.com/mfad/mfad/storage/internal/storagetest"
)

// These tests are not parallel. Locks span the schemas of a database, and an Update whose owner another
// test has locked would leave its group.

// together makes calls that are served as one group. The result of each comes on its channel.
func together(q *queue, calls ...func() error) (results []chan error) {
	q.mu.Lock()
	lanes := q.lanes
	q.lanes = 0
	q.mu.Unlock()
	for i, call := range calls {
		result := make(chan error, 1)
		results = append(results, result)
		go func() { result <- call() }()
		for waiting := 0; waiting <= i; runtime.Gosched() {
			q.mu.Lock()
			waiting = len(q.waiting)
			q.mu.Unlock()
		}
	}
	q.change(func() { q.lanes = lanes })
	return results
}

func each(n int, call func(i int) error) (calls []func() error) {
	for i := range n {
		calls = append(calls, func() error { return call(i) })
	}
	return calls
}

func increments(t *testing.T, s *Store, n int) []func() error {
	return each(n, func(i int) error { return storagetest.Increment(t.Context(), s, storagetest.Owner(i)) })
}

func wantCounts(t *testing.T, s *Store, want ...string) {
	t.Helper()
	for i := range want {
		if got, err := storagetest.Get(t.Context(), s, storagetest.Owner(i), "n"); got != want[i] || err != nil {
			t.Errorf("owner %d has %q, %v; want %q", i, got, err, want[i])
		}
	}
}

func TestUpdatesThatWaitShareOneCommit(t *testing.T) {
	s := node(t, pgtest.URL(t))
	for _, result := range together(&s.updates, increments(t, s, maxGroup+1)...) {
		must(t, <-result)
	}
	var rows, commits int
	must(t, s.pool.QueryRow(t.Context(), `SELECT count(*), count(DISTINCT xmin::text) FROM mfad_records`).Scan(&rows, &commits))
	if rows != maxGroup+1 || commits != 2 {
		t.Errorf("%d rows from %d commits", rows, commits)
	}
}

func TestEachViewOfAGroupSeesOnlyItsOwnRecords(t *testing.T) {
	s := node(t, pgtest.URL(t))
	want := []string{"first", "", "third"}
	for _, i := range []int{0, 2} {
		must(t, storagetest.Commit(t.Context(), s, storagetest.Owner(i), storagetest.Put("n", want[i])))
	}
	for _, result := range together(&s.views, each(6, func(i int) error {
		return s.View(t.Context(), storagetest.Owner(i%3), []string{"absent", "n"}, func(r storage.Reader) error {
			if got, err := r.Get("n"); string(got) != want[i%3] || err != nil {
				return errors.Join(err, fmt.Errorf("view %d saw %q", i, got))
			}
			return nil
		})
	})...) {
		must(t, <-result)
	}
}

func TestAnOwnerThatAnotherNodeHoldsWaitsAloneAndSeesItsChange(t *testing.T) {
	url := pgtest.URL(t)
	s, other := node(t, url), node(t, url)
	held, release := make(chan struct{}), make(chan struct{})
	var holder sync.WaitGroup
	holder.Go(func() {
		if err := other.Update(t.Context(), storagetest.Owner(1), nil, func(storage.Reader) (storage.Changes, error) {
			close(held)
			<-release
			return storagetest.Put("n", "10"), nil
		}); err != nil {
			t.Error(err)
		}
	})
	<-held
	results := together(&s.updates, increments(t, s, 3)...)
	must(t, errors.Join(<-results[0], <-results[2]))
	wantCounts(t, s, "1", "", "1")
	close(release)
	must(t, <-results[1])
	holder.Wait()
	wantCounts(t, s, "1", "11", "1")
}

func TestACallerThatFailsOrLeavesDoesNotSpoilItsGroup(t *testing.T) {
	s := node(t, pgtest.URL(t))
	leaving, leave := context.WithCancel(t.Context())
	errRefused := errors.New("refused")
	results := together(&s.updates, append(increments(t, s, 1),
		func() error {
			return s.Update(t.Context(), storagetest.Owner(1), nil, func(storage.Reader) (storage.Changes, error) {
				return storagetest.Put("n", "1"), errRefused
			})
		},
		func() error {
			return s.Update(leaving, storagetest.Owner(2), nil, func(r storage.Reader) (storage.Changes, error) {
				leave()
				_, err := r.List()
				return storagetest.Put("n", "1"), err
			})
		})...)
	for i, want := range []error{nil, errRefused, context.Canceled} {
		if err := <-results[i]; !errors.Is(err, want) {
			t.Errorf("call %d: got %v, want %v", i, err, want)
		}
	}
	wantCounts(t, s, "1", "", "")
}

func TestAFailedTransactionIsAcknowledgedToNobodyInIt(t *testing.T) {
	s := node(t, pgtest.URL(t))
	spoil := func() error {
		return s.Update(t.Context(), storagetest.Owner(2), nil, func(r storage.Reader) (storage.Changes, error) {
			// PostgreSQL answers the COMMIT of a transaction that has failed without an error.
			_ = r.(*reader).tx.query(func(ctx context.Context, conn *pgx.Conn) error { return conn.PgConn().Exec(ctx, "SELECT 1/0").Close() })
			return storage.Changes{}, nil
		})
	}
	for _, others := range []int{2, 0} {
		for _, result := range together(&s.updates, append(increments(t, s, others), spoil)...) {
			unavailable(t, <-result)
		}
	}
	wantCounts(t, s, "", "")
}
