package bolt

import (
	"encoding/binary"
	"errors"

	"go.etcd.io/bbolt"

	"github.com/mfad/mfad/storage"
)

// A batch is the write transaction that a group of jobs shares.
type batch struct {
	tx                       *bbolt.Tx
	records, events, tenants *bbolt.Bucket
}

func newBatch(tx *bbolt.Tx) *batch {
	b := &batch{tx: tx, records: tx.Bucket(recordsBucket), events: tx.Bucket(eventsBucket), tenants: tx.Bucket(tenantsBucket)}
	b.events.FillPercent = 1 // Nothing is ever inserted between two events.
	return b
}

// log appends events of one owner from seq on, and makes the last the head of the owner's chain and its tenant's.
func (b *batch) log(seq int64, events ...logEntry) error {
	if len(events) == 0 {
		return nil
	}
	owner := events[0].owner()
	head := b.records.Get(owner)
	for i, e := range events {
		binary.BigEndian.PutUint64(e[ownerLinkAt:], uint64(number(head)))
		binary.BigEndian.PutUint64(e[tenantLinkAt:], uint64(number(b.tenants.Get(e.tenant()))))
		head = appendNumber(nil, seq+int64(i))
		if err := errors.Join(b.events.Put(head, e), b.tenants.Put(e.tenant(), head)); err != nil {
			return err
		}
	}
	return errors.Join(b.records.Put(owner, head), b.events.SetSequence(uint64(number(head))))
}

func (b *batch) lastSeq() int64 { return int64(b.events.Sequence()) }

// An update is one owner's changes, encoded by their caller to spare the writer.
type update struct {
	writes []write
	events []logEntry
}

// A write with no value deletes its key.
type write struct{ key, value []byte }

func newUpdate(owner storage.Owner, changes storage.Changes) (*update, error) {
	if err := changes.Check(); err != nil {
		return nil, err
	}
	u := &update{writes: make([]write, 0, len(changes.Put)+len(changes.Delete))}
	for _, record := range changes.Put {
		u.writes = append(u.writes, write{recordKey(owner, record.Name), encodeRecord(record)})
	}
	for _, name := range changes.Delete {
		u.writes = append(u.writes, write{key: recordKey(owner, name)})
	}
	for _, event := range changes.Events {
		u.events = append(u.events, newLogEntry(owner, event))
	}
	return u, nil
}

func (u *update) apply(b *batch) (err error) {
	for _, w := range u.writes {
		if w.value == nil {
			err = b.records.Delete(w.key)
		} else {
			err = b.records.Put(w.key, w.value)
		}
		if err != nil {
			return err
		}
	}
	return b.log(b.lastSeq()+1, u.events...)
}
