package main

import (
	"context"
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"go.etcd.io/bbolt"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/factor/otpauth"
)

// A footprint is the bytes of the pages that hold the records, and the audit trail, with their indexes.
type footprint struct{ records, events int }

// measureDisk has every user enrol and then sign in, and reports what each step added to the store. The
// users come by RPC, in no order of their keys, so that pages are as full as they are in use.
func measureDisk(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	empty := o
	empty.users = 0
	n, err := startNode(ctx, empty, variation{tenant: "limits: {flow_lifetime: 1h}"}, &undo)
	if err != nil {
		return err
	}
	n.users = newUsers(o.users)
	var turn atomic.Int64
	enrol := func(ctx context.Context) error { return n.enrol(ctx, int(turn.Add(1)-1)) }
	before, err := n.footprint(ctx)
	for _, step := range []struct {
		name string
		op   operation
	}{{"user", enrol}, {"sign_in", n.signIn}} {
		if err != nil {
			break
		}
		r.drive(ctx, o.clients, time.Hour, int64(o.users), step.op)
		var after footprint
		after, err = n.footprint(ctx)
		r.add(step.name+"_record_bytes", (after.records-before.records)/o.users)
		r.add(step.name+"_audit_bytes", (after.events-before.events)/o.users)
		before = after
	}
	return err
}

// enrol gives a user an app and ten recovery codes.
func (n *node) enrol(ctx context.Context, i int) error {
	ctx = n.authorized(ctx)
	_, err := n.admin.ImportAuthenticators(ctx, &mfav1.ImportAuthenticatorsRequest{
		Apps: []*mfav1.ImportedApp{{UserId: userID(i), Secret: otpauth.Secret(appSecret(i))}},
	})
	if err == nil {
		_, err = n.account.RegenerateRecoveryCodes(ctx, &mfav1.RegenerateRecoveryCodesRequest{UserId: userID(i)})
	}
	return err
}

// footprint must be called while the node is idle.
func (n *node) footprint(ctx context.Context) (f footprint, err error) {
	if n.database == "" {
		return boltFootprint(n.dbFile)
	}
	conn, err := pgx.Connect(ctx, n.database)
	if err != nil {
		return f, err
	}
	defer conn.Close(ctx)
	err = conn.QueryRow(ctx, `SELECT pg_total_relation_size('mfad_records'), pg_total_relation_size('mfad_events')`).Scan(&f.records, &f.events)
	return f, err
}

// boltFootprint reads a copy, since the node has the file's lock.
func boltFootprint(path string) (f footprint, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return f, err
	}
	path += ".copy"
	if err := os.WriteFile(path, content, 0o600); err != nil { //nolint:gosec // The directory is the benchmark's own.
		return f, err
	}
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true})
	if err != nil {
		return f, err
	}
	err = db.View(func(tx *bbolt.Tx) error {
		records, events := tx.Bucket([]byte("records")).Stats(), tx.Bucket([]byte("events")).Stats()
		f = footprint{records.LeafAlloc + records.BranchAlloc, events.LeafAlloc + events.BranchAlloc}
		return nil
	})
	return f, errors.Join(err, db.Close())
}
