package delivery

import (
	"context"
	"time"
)

// places bound how many may do something at once. With nil there is no bound.
type places chan struct{}

// take waits for a place, and reports false if ctx ends first.
func (p places) take(ctx context.Context) bool {
	if p == nil {
		return true
	}
	select {
	case p <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (p places) free() {
	if p != nil {
		<-p
	}
}

// pause waits, and reports false if ctx ends first.
func pause(ctx context.Context, length time.Duration) bool {
	// Under synctest, timers that are due at once can crash Go's race detector.
	if length <= 0 {
		return ctx.Err() == nil
	}
	select {
	case <-time.After(length):
		return true
	case <-ctx.Done():
		return false
	}
}
