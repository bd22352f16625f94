package postgres

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/mfad/mfad/internal/test/pgtest"
	"github.com/mfad/mfad/storage"
	"github.com/mfad/mfad/storage/internal/storagetest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func node(t testing.TB, url string) *Store {
	t.Helper()
	s, err := Open(t.Context(), url)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func unavailable(t *testing.T, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if !errors.Is(err, storage.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("call %d: got %v, want ErrUnavailable", i, err)
		}
	}
}

func TestDirect(t *testing.T) {
	t.Parallel()
	testDatabase(t, func(t *testing.T) string { return pgtest.URL(t) }, true)
}

func TestThroughPgBouncer(t *testing.T) {
	t.Parallel()
	// A stricter default isolation must not matter either.
	bouncer := pgtest.Start(t, "default_transaction_isolation = serializable", "fsync = off", "max_connections = 200").Bouncer()
	testDatabase(t, func(*testing.T) string { return bouncer.URL() }, false)
}

func testDatabase(t *testing.T, newURL func(*testing.T) string, direct bool) {
	storagetest.Run(t, func(t *testing.T) storagetest.Database {
		url := newURL(t)
		return func() (storage.Store, error) { return Open(t.Context(), url) }
	})
	t.Run("nodes start together and lose no increment of a new owner", func(t *testing.T) {
		url := newURL(t)
		storagetest.Race(4, func(int) {
			s, err := Open(t.Context(), url)
			for i := 0; err == nil && i < 60; i++ {
				err = storagetest.Increment(t.Context(), s, storagetest.Owner(i/3))
			}
			if err != nil || s.Close() != nil {
				t.Error(err)
			}
		})
		s := node(t, url)
		for i := range 20 {
			if n, err := storagetest.Get(t.Context(), s, storagetest.Owner(i), "n"); n != "12" {
				t.Errorf("owner %d counted %s, %v", i, n, err)
			}
		}
	})
	t.Run("a node is seen by the others until it closes or lapses", func(t *testing.T) {
		url := newURL(t)
		a, b, c := node(t, url), node(t, url), node(t, url)
		for name, s := range map[string]*Store{"a": a, "b": b, "c": c} {
			must(t, s.Announce(t.Context(), []byte("old")))
			must(t, s.Announce(t.Context(), []byte(name)))
		}
		must(t, b.Close())
		if peers, err := a.Peers(t.Context()); fmt.Sprintf("%s", peers) != "[c]" {
			t.Errorf("got %s, %v", peers, err)
		}
		c.presence.stop()
		pgtest.Exec(t, url, "UPDATE mfad_nodes SET lapses = lapses - interval '30 seconds'")
		if peers, err := a.Peers(t.Context()); len(peers) != 0 || err != nil {
			t.Errorf("got %s, %v", peers, err)
		}
	})
	t.Run("statements are prepared only on a direct connection", func(t *testing.T) {
		var prepared bool
		must(t, node(t, newURL(t)).pool.QueryRow(t.Context(), `SELECT count(*) > 0 FROM pg_prepared_statements`).Scan(&prepared))
		if prepared != direct {
			t.Errorf("prepared is %t", prepared)
		}
	})
}

func TestANewerSchemaIsRefused(t *testing.T) {
	url := pgtest.URL(t)
	node(t, url)
	pgtest.Exec(t, url, "UPDATE mfad_schema SET version = 99")
	if _, err := Open(t.Context(), url); err == nil || !strings.Contains(err.Error(), "run a newer mfad") {
		t.Errorf("got %v", err)
	}
}

type roundTrips struct{ n int }

func (r *roundTrips) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	r.n++
	return ctx
}

func (r *roundTrips) TraceBatchStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceBatchStartData) context.Context {
	r.n++
	return ctx
}
func (*roundTrips) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData)     {}
func (*roundTrips) TraceBatchQuery(context.Context, *pgx.Conn, pgx.TraceBatchQueryData) {}
func (*roundTrips) TraceBatchEnd(context.Context, *pgx.Conn, pgx.TraceBatchEndData)     {}

func TestAnUpdateIsTwoRoundTripsAndAViewOne(t *testing.T) {
	config, err := parseURL(pgtest.URL(t))
	must(t, err)
	var trips roundTrips
	config.ConnConfig.Tracer = &trips
	s, err := open(t.Context(), config)
	must(t, err)
	defer s.Close()
	must(t, s.Ping(t.Context()))
	trips.n = 0
	must(t, storagetest.Increment(t.Context(), s, storagetest.Owner(1)))
	_, err = storagetest.Get(t.Context(), s, storagetest.Owner(1), "n")
	if err != nil || trips.n != 3 {
		t.Errorf("%d round trips, %v", trips.n, err)
	}
}

func TestOutages(t *testing.T) {
	t.Parallel()
	// Left to these settings, a commit would reach the disk only ten seconds after it was acknowledged.
	server := pgtest.Start(t, "synchronous_commit = off", "wal_writer_delay = 10s")
	url, owner := server.URL(), storagetest.Owner(1)
	s := node(t, url)
	fillPool := func() {
		storagetest.Race(32, func(i int) {
			if err := storagetest.Increment(t.Context(), s, storagetest.Owner(100+i)); err != nil {
				t.Error(err)
			}
		})
	}

	t.Run("a crash loses nothing, and no call after it fails", func(t *testing.T) {
		fillPool()
		must(t, storagetest.Increment(t.Context(), s, owner))
		server.Crash()
		server.Start()
		if n, err := storagetest.Get(t.Context(), s, owner, "n"); n != "1" {
			t.Errorf("got %q, %v", n, err)
		}
		fillPool()
	})
	t.Run("a stopped database is unavailable until it starts", func(t *testing.T) {
		server.Stop()
		_, getErr := storagetest.Get(t.Context(), s, owner, "n")
		_, openErr := Open(t.Context(), url)
		unavailable(t, getErr, openErr, storagetest.Increment(t.Context(), s, owner), s.Ping(t.Context()))
		server.Start()
		must(t, s.Ping(t.Context()))
		fillPool()
	})
	t.Run("a read-only database is not ready", func(t *testing.T) {
		pgtest.Exec(t, url, "ALTER ROLE mfad SET default_transaction_read_only = on")
		s.pool.Reset()
		unavailable(t, s.Ping(t.Context()), storagetest.Increment(t.Context(), s, owner), s.Ping(t.Context()))
		pgtest.Exec(t, url, "BEGIN READ WRITE; ALTER ROLE mfad RESET default_transaction_read_only; COMMIT")
		must(t, s.Ping(t.Context()))
		fillPool()
	})
	t.Run("a wrong password is not repeated", func(t *testing.T) {
		if _, err := Open(t.Context(), strings.Replace(url, "mfad:", "mfad:hunter2", 1)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
	})
}

func TestADatabaseThatDoesNotAnswerIsUnavailable(t *testing.T) {
	url := pgtest.URL(t)
	s := node(t, url)
	s.timeout = 100 * time.Millisecond
	blocker, err := pgx.Connect(t.Context(), url)
	must(t, err)
	defer blocker.Close(t.Context())
	must(t, blocker.PgConn().Exec(t.Context(), "BEGIN; LOCK mfad_records, mfad_schema").Close())
	_, getErr := storagetest.Get(t.Context(), s, storagetest.Owner(-1), "n")
	unavailable(t, getErr, storagetest.Increment(t.Context(), s, storagetest.Owner(-1)), s.Ping(t.Context()))

	must(t, blocker.Close(t.Context()))
	s.timeout = callTimeout
	must(t, storagetest.Increment(t.Context(), s, storagetest.Owner(-1)))
}

func TestASilentHostIsUnavailable(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	_, err = Open(t.Context(), fmt.Sprintf("postgres://u@%s/d?sslmode=disable", silent.Addr()))
	unavailable(t, err)
}

func TestAMistypedURLIsRefusedWithoutItsPassword(t *testing.T) {
	for _, url := range []string{
		"postgres://u:hunter2@db:port/d", "postgres://u:hun%ter2@db/d", "postgres://u:hun/ter2@db/d",
		"postgres://u:12/hunter2@db/d", "postgres://u:hun@ter2@db/d", "postgres://u:12?hunter2=x@db/d", "postgres://u:hun#ter2@db/d",
		"postgres://u:hunter2@db/d?sslmode=maybe", "postgres://db/d?password=hunter2&pool_max_conns=many",
		"mysql://u:hunter2@db/d", "host=db password='hunter2",
	} {
		config, err := parseURL(url)
		if err == nil && !strings.Contains(config.ConnConfig.Password, "ter2") || err != nil && strings.Contains(err.Error(), "ter2") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}
