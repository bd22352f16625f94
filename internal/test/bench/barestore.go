package main

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"go.etcd.io/bbolt"
)

const recordSize = 400

var bareBucket = []byte("records")

// startBareStore fills a bare store with a record for each user, and returns a durable update of a
// random one: the ceiling G. For PostgreSQL it also returns a read: R. It shares no code with mfad's stores.
func startBareStore(ctx context.Context, o options, undo *cleanup) (update, read operation, err error) {
	if o.databaseURL != "" {
		return barePostgres(ctx, o, undo)
	}
	update, err = bareBolt(o, undo)
	return update, nil, err
}

func bareBolt(o options, undo *cleanup) (operation, error) {
	dir, err := os.MkdirTemp(o.dir, "bare")
	if err != nil {
		return nil, err
	}
	db, err := bbolt.Open(filepath.Join(dir, "bare.db"), 0o600, &bbolt.Options{
		FreelistType: bbolt.FreelistMapType, NoFreelistSync: true, InitialMmapSize: 1 << 30,
	})
	if err != nil {
		return nil, err
	}
	waiting := make(chan chan error, o.clients)
	undo.add(func() { close(waiting); _ = db.Close() })
	go commitGroups(db, o.users, waiting)
	err = db.Update(func(tx *bbolt.Tx) error {
		bucket, err := tx.CreateBucket(bareBucket)
		for i := 0; i < o.users && err == nil; i++ {
			err = bucket.Put(bareKey(i), bareValue())
		}
		return err
	})
	return func(context.Context) error {
		done := make(chan error, 1)
		waiting <- done
		return <-done
	}, err
}

func bareKey(i int) []byte { return binary.BigEndian.AppendUint64(make([]byte, 8), uint64(i)) }

func bareValue() []byte {
	return binary.BigEndian.AppendUint64(make([]byte, recordSize-8, recordSize), uint64(anyOf(1<<30)))
}

func anyOf(n int) int { return mathrand.IntN(n) } //nolint:gosec // It picks work, not secrets.

// commitGroups commits whatever is waiting, at once and with no timer.
func commitGroups(db *bbolt.DB, records int, waiting chan chan error) {
	for first := range waiting {
		group := []chan error{first}
		for range len(waiting) {
			group = append(group, <-waiting)
		}
		err := db.Update(func(tx *bbolt.Tx) (err error) {
			for range group {
				err = errors.Join(err, tx.Bucket(bareBucket).Put(bareKey(anyOf(records)), bareValue()))
			}
			return err
		})
		for _, done := range group {
			done <- err
		}
	}
}

func barePostgres(ctx context.Context, o options, undo *cleanup) (update, read operation, err error) {
	database, err := scratchDatabase(ctx, o.databaseURL, undo)
	if err != nil {
		return nil, nil, err
	}
	config, err := pgxpool.ParseConfig(database)
	if err != nil {
		return nil, nil, err
	}
	config.MaxConns = 16 // As many as an mfad node has.
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, nil, err
	}
	undo.add(pool.Close)
	_, err = pool.Exec(ctx, fmt.Sprintf(`CREATE TABLE records (id integer PRIMARY KEY, value bytea);
		INSERT INTO records SELECT i, repeat('x', %d)::bytea FROM generate_series(0, %d) i; ANALYZE records`, recordSize, o.users-1))
	read = func(ctx context.Context) error {
		var value []byte
		return pool.QueryRow(ctx, `SELECT value FROM records WHERE id = $1`, anyOf(o.users)).Scan(&value)
	}
	return func(ctx context.Context) error {
		return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
			id, value := anyOf(o.users), []byte(nil)
			if err := tx.QueryRow(ctx, `SELECT value FROM records WHERE id = $1 FOR UPDATE`, id).Scan(&value); err != nil {
				return err
			}
			_, err := tx.Exec(ctx, `UPDATE records SET value = $2 WHERE id = $1`, id, bareValue())
			return err
		})
	}, read, err
}

// scratchDatabase makes a database that is dropped afterwards, and returns its URL.
func scratchDatabase(ctx context.Context, server string, undo *cleanup) (string, error) {
	address, err := url.Parse(server)
	if err != nil {
		return "", errors.New("-database-url is not a URL")
	}
	conn, err := pgx.Connect(ctx, server)
	if err != nil {
		return "", err
	}
	name := "mfad_bench_" + strings.ToLower(rand.Text())
	undo.add(func() {
		ctx := context.WithoutCancel(ctx)
		if _, err := conn.Exec(ctx, "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)"); err != nil {
			fmt.Fprintf(os.Stderr, "bench: the database %s is left behind: %v\n", name, err)
		}
		_ = conn.Close(ctx)
	})
	_, err = conn.Exec(ctx, "CREATE DATABASE "+name)
	address.Path = "/" + name
	return address.String(), err
}
