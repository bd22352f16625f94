package storage

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"
)

// What every store can hold.
const (
	MaxName   = 64
	MaxTenant = 255
	MaxValue  = 16 << 20
)

// Check refuses changes that a store could not hold, before they can join a commit.
func (c Changes) Check() error {
	put := make(map[string]bool, len(c.Put))
	for _, record := range c.Put {
		if err := record.check(); err != nil {
			return err
		}
		if put[record.Name] {
			return errors.New("one update puts a record twice")
		}
		put[record.Name] = true
	}
	for _, name := range c.Delete {
		if err := (Record{Name: name}).check(); err != nil {
			return err
		}
	}
	for _, event := range c.Events {
		if err := event.check(); err != nil {
			return err
		}
	}
	return nil
}

// Check refuses an entry that a store could not hold.
func (e Entry) Check() error {
	switch {
	case e.Event == nil:
		return e.Record.check()
	case e.Event.Seq <= 0:
		return errors.New("an imported event needs its sequence number")
	}
	return e.Event.check()
}

func (r Record) check() error {
	if r.Name == "" || len(r.Name) > MaxName || len(r.Value) > MaxValue {
		return fmt.Errorf("a record needs a name of 1 to %d bytes and a value of at most %d", MaxName, MaxValue)
	}
	return nil
}

func (e Event) check() error {
	if e.Tenant == "" || len(e.Tenant) > MaxTenant || len(e.Value) > MaxValue {
		return fmt.Errorf("an event needs a tenant of 1 to %d bytes and a value of at most %d", MaxTenant, MaxValue)
	}
	if !utf8.ValidString(e.Tenant) || strings.ContainsRune(e.Tenant, 0) {
		return errors.New("an event's tenant must be UTF-8 without a NUL")
	}
	return nil
}

// Seconds is an expiry as it is stored: Unix seconds, rounded up, and zero for never.
func Seconds(expires time.Time) int64 {
	if expires.IsZero() {
		return 0
	}
	return max(1, expires.Add(time.Second-1).Unix())
}

// Expiry is the inverse of Seconds.
func Expiry(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}

// Failure is what a store returns for an error of its database: the context's error if that has
// ended, and otherwise ErrUnavailable. The cause is kept only as text, so that a store's own
// time-out is not taken for the caller's.
func Failure(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return fmt.Errorf("%w: %s", ErrUnavailable, err.Error())
}
