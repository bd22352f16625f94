package postgres

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/mfad/mfad/storage"
)

const (
	// At any stricter level the snapshot would be taken before the locks are won.
	beginSQL = `BEGIN ISOLATION LEVEL READ COMMITTED`
	// The time-outs free the locks of a node that has vanished, and the server process of one that
	// has stopped waiting.
	prepareSQL = `SELECT set_config('idle_in_transaction_session_timeout', '10s', true), set_config('lock_timeout', '10s', true), ` + durably
	// tryLocksSQL returns the keys that others hold.
	tryLocksSQL = prepareSQL + `, ARRAY(SELECT key FROM unnest((SELECT $1::bigint[])) AS key WHERE NOT pg_try_advisory_xact_lock(key))`
	lockSQL     = prepareSQL + `, pg_advisory_xact_lock($1::bigint)`
	commitSQL   = `COMMIT`
	rollbackSQL = `ROLLBACK`
)

// A transaction is shared by a group of Updates, each of another owner. They decide at the same time,
// in their callers' goroutines, and their changes are committed together.
type transaction struct {
	timeout  time.Duration
	deciding sync.WaitGroup

	// mu guards the connection and the changes while they decide.
	mu      sync.Mutex
	conn    *pgxpool.Conn
	changes changeColumns

	// read and err are set when ended closes. read is set only if nothing may have been written:
	// a commit that writes confirms what was read before it.
	ended chan struct{}
	read  standing
	err   error
}

func lockKey(owner storage.Owner) int64 {
	return int64(binary.BigEndian.Uint64(owner[:8]) ^ binary.BigEndian.Uint64(owner[8:]))
}

// serveUpdates never waits for a lock, so groups cannot deadlock, and a busy owner holds up nobody.
// An Update whose owner is locked elsewhere waits for that in a transaction of its own.
func (s *Store) serveUpdates(group []*reader) {
	var keys, taken []int64
	for _, r := range group {
		keys = append(keys, lockKey(r.owner))
	}
	tx := s.begin(context.Background(), group, func(batch *pgx.Batch) {
		batch.Queue(tryLocksSQL, keys).QueryRow(func(row pgx.Row) error { return row.Scan(nil, nil, nil, nil, &taken) })
	})
	if tx == nil {
		return
	}
	s.finish(tx, slices.DeleteFunc(group, func(r *reader) bool {
		busy := slices.Contains(taken, lockKey(r.owner))
		if busy {
			go s.serveAlone(r)
		}
		return busy
	}))
}

func (s *Store) serveAlone(r *reader) {
	alone := []*reader{r}
	if tx := s.begin(r.ctx, alone, func(batch *pgx.Batch) { batch.Queue(lockSQL, lockKey(r.owner)) }); tx != nil {
		s.finish(tx, alone)
	}
}

// begin locks and then reads. If it cannot, it tells the group and returns nil.
func (s *Store) begin(ctx context.Context, group []*reader, lock func(*pgx.Batch)) *transaction {
	tx := &transaction{timeout: group[0].timeout, ended: make(chan struct{})}
	err := bounded(ctx, tx.timeout, func(bounded context.Context) (err error) {
		if err := s.awaitRecovery(bounded); err != nil {
			return err
		}
		tx.conn, err = s.acquire(bounded, func(ctx context.Context, conn *pgx.Conn) error {
			batch := &pgx.Batch{}
			batch.Queue(beginSQL)
			lock(batch)
			return fetch(ctx, conn, batch, group)
		})
		if err != nil && ctx.Err() == nil {
			s.primary.failures.Add(1)
		}
		return err
	})
	if err == nil {
		return tx
	}
	for _, r := range group {
		r.give(turn{err: err})
	}
	return nil
}

// finish lets those that hold their locks decide, and ends the transaction.
func (s *Store) finish(tx *transaction, locked []*reader) {
	defer close(tx.ended)
	defer tx.release()
	for _, r := range locked {
		if tx.deciding.Add(1); !r.give(turn{tx: tx}) {
			tx.deciding.Done()
		}
	}
	tx.deciding.Wait()
	if tx.changes.empty() {
		tx.read, tx.err = s.abstain(tx)
	} else {
		tx.err = s.commit(tx)
	}
}

// query is bounded by no caller's context: breaking it off would end the transaction for all.
func (tx *transaction) query(work func(context.Context, *pgx.Conn) error) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return bounded(context.Background(), tx.timeout, func(ctx context.Context) error { return work(ctx, tx.conn.Conn()) })
}

func (tx *transaction) add(owner storage.Owner, changes storage.Changes) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.changes.add(owner, changes)
}

// release rolls back a transaction that did not end. If that fails the pool closes the connection,
// which has the same effect.
func (tx *transaction) release() {
	defer tx.conn.Release()
	if raw := tx.conn.Conn().PgConn(); raw.TxStatus() != 'I' {
		_ = tx.query(func(ctx context.Context, _ *pgx.Conn) error { return raw.Exec(ctx, rollbackSQL).Close() })
	}
}
