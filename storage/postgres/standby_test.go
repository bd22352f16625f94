package postgres

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/mfad/mfad/internal/test/pgtest"
	"github.com/mfad/mfad/storage"
	"github.com/mfad/mfad/storage/internal/storagetest"
)

// impatiently runs calls that are bound to time out.
func impatiently(s *Store, calls func()) {
	s.timeout = 300 * time.Millisecond
	defer func() { s.timeout = callTimeout }()
	calls()
}

func changeNothing(t *testing.T, s *Store, owner storage.Owner) error {
	return s.Update(t.Context(), owner, nil, func(storage.Reader) (storage.Changes, error) { return storage.Changes{}, nil })
}

func readError(t *testing.T, s *Store) error {
	_, err := storagetest.Get(t.Context(), s, storagetest.Owner(1), "n")
	return err
}

func wantCount(t *testing.T, s *Store, want string) {
	t.Helper()
	if n, err := storagetest.Get(t.Context(), s, storagetest.Owner(1), "n"); n != want || err != nil {
		t.Errorf("read %q, %v; want %q", n, err, want)
	}
}

// ofWaiting applies an aggregate to the server processes whose changes of records wait for a standby.
func ofWaiting(t *testing.T, url, aggregate string) (n int) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	must(t, err)
	defer conn.Close(t.Context())
	must(t, conn.QueryRow(t.Context(), `SELECT `+aggregate+` FROM pg_stat_activity JOIN pg_locks USING (pid)
		WHERE wait_event = 'SyncRep' AND locktype = 'advisory'`).Scan(&n))
	return n
}

func TestASynchronousStandby(t *testing.T) {
	t.Parallel()
	// Left to these settings, a commit would neither wait for the standby nor warn that it had not.
	primary := pgtest.Start(t, "synchronous_commit = local", "client_min_messages = error", "fsync = off")
	url, owner := primary.URL(), storagetest.Owner(1)
	standby := primary.Standby()
	s, other, third := node(t, url), node(t, url), node(t, url)
	increment := func() error { return storagetest.Increment(t.Context(), s, owner) }
	awaitWaiting := func() {
		for ofWaiting(t, url, "count(*)") == 0 {
			time.Sleep(20 * time.Millisecond)
		}
	}
	must(t, increment())
	must(t, changeNothing(t, s, owner))

	t.Run("while it is down nothing is acknowledged, and no node sees what it lacks", func(t *testing.T) {
		standby.Stop()
		unavailable(t, increment())
		impatiently(other, func() { unavailable(t, changeNothing(t, other, storagetest.Owner(2)), other.Ping(t.Context())) })
		impatiently(third, func() {
			unavailable(t, storagetest.Commit(t.Context(), third, storagetest.Owner(2), storage.Changes{Delete: []string{"absent"}}))
		})
		impatiently(s, func() {
			storagetest.Race(8, func(i int) { unavailable(t, storagetest.Increment(t.Context(), s, storagetest.Owner(10+i))) })
		})
		if n := ofWaiting(t, url, "count(*)"); n != 1 {
			t.Errorf("%d commits wait for the standby, want only the first", n)
		}
		wantCount(t, s, "1")
		wantCount(t, other, "1")
	})
	t.Run("a restart shows what it lacks, so nothing is read until it is back", func(t *testing.T) {
		primary.Crash()
		primary.Start()
		impatiently(other, func() { unavailable(t, readError(t, other), changeNothing(t, other, owner)) })
		standby.Start()
		for s.Ping(t.Context()) != nil || other.Ping(t.Context()) != nil {
			time.Sleep(20 * time.Millisecond)
		}
		wantCount(t, other, "2")
	})
	t.Run("a commit whose wait was cancelled is no success", func(t *testing.T) {
		standby.Stop()
		result := make(chan error)
		go func() { result <- increment() }()
		awaitWaiting()
		ofWaiting(t, url, "count(pg_cancel_backend(pid))")
		unavailable(t, <-result)
		impatiently(s, func() { unavailable(t, readError(t, s)) })
		impatiently(other, func() { unavailable(t, changeNothing(t, other, owner)) })
	})
	t.Run("a standby confirms nothing, and is passed over until it is promoted", func(t *testing.T) {
		primary.Crash()
		standby.Start()
		both := standby.AlsoAt(url)
		stale := node(t, pgtest.WithParameter(t, both, "target_session_attrs", "standby"))
		_, err := Open(t.Context(), both)
		unavailable(t, err, changeNothing(t, stale, owner), stale.Ping(t.Context()))
		standby.Promote()
		wantCount(t, node(t, both), "2")
	})
}

func TestAStoreIsNotReadyWhileItsTablesCannotGrow(t *testing.T) {
	t.Parallel()
	for _, table := range []string{"mfad_records", "mfad_events"} {
		url := pgtest.URL(t)
		s := node(t, url)
		write := func() error {
			changes := storagetest.Put("n", "1")
			changes.Events = []storage.Event{{Tenant: "acme", Time: time.Now(), Value: []byte("e")}}
			return storagetest.Commit(t.Context(), s, storagetest.Owner(1), changes)
		}
		pgtest.Exec(t, url, `CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
			CREATE TRIGGER no_space BEFORE INSERT ON `+table+` EXECUTE FUNCTION no_space()`)
		unavailable(t, write(), s.Ping(t.Context()), s.Ping(t.Context()))
		wantCount(t, s, "")

		pgtest.Exec(t, url, `DROP FUNCTION no_space CASCADE`)
		must(t, s.Ping(t.Context()))
		must(t, s.Export(t.Context(), func(entry storage.Entry) error {
			t.Errorf("the trial left %v behind", entry)
			return nil
		}))
		must(t, write())
	}
}
