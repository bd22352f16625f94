package main

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// An operation is one unit of work. Only those that return nil are counted.
type operation func(context.Context) error

// A sample is one measurement. The times are in milliseconds.
type sample struct{ perSecond, median, p99 float64 }

// drive repeats op in each of several clients, back to back, for a time or until it has run count times.
func (r *report) drive(ctx context.Context, clients int, length time.Duration, count int64, op operation) sample {
	var (
		running sync.WaitGroup
		mu      sync.Mutex
		started atomic.Int64
		all     []time.Duration
	)
	start := time.Now()
	for range clients {
		running.Go(func() {
			var times []time.Duration
			for began := time.Now(); began.Sub(start) < length && ctx.Err() == nil && (count == 0 || started.Add(1) <= count); began = time.Now() {
				if err := op(ctx); err != nil {
					mu.Lock()
					r.errors, r.failure = r.errors+1, cmp.Or(r.failure, err)
					mu.Unlock()
					continue
				}
				times = append(times, time.Since(began))
			}
			mu.Lock()
			defer mu.Unlock()
			all = append(all, times...)
		})
	}
	running.Wait()
	elapsed := time.Since(start)
	if len(all) == 0 {
		return sample{}
	}
	slices.Sort(all)
	return sample{
		perSecond: float64(len(all)) / elapsed.Seconds(),
		median:    all[len(all)/2].Seconds() * 1000, p99: all[len(all)*99/100].Seconds() * 1000,
	}
}

// compare measures operations in turn, round after round, so that a machine whose speed drifts
// treats them alike. It returns each one's medians over the rounds, and leaves out those that are nil.
func (r *report) compare(ctx context.Context, o options, count int64, ops ...operation) []sample {
	ops = slices.DeleteFunc(ops, func(op operation) bool { return op == nil })
	rounds := make([][]sample, len(ops))
	for _, op := range ops {
		r.drive(ctx, o.clients, o.round/5, count/5, op) // Connections, caches and stacks warm up.
	}
	for range o.rounds {
		for i, op := range ops {
			rounds[i] = append(rounds[i], r.drive(ctx, o.clients, o.round, count, op))
		}
	}
	medians := make([]sample, len(ops))
	for i, samples := range rounds {
		medians[i] = sample{
			perSecond: middle(samples, func(s sample) float64 { return s.perSecond }),
			median:    middle(samples, func(s sample) float64 { return s.median }),
			p99:       middle(samples, func(s sample) float64 { return s.p99 }),
		}
	}
	return medians
}

func middle(samples []sample, figure func(sample) float64) float64 {
	slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(figure(a), figure(b)) })
	return figure(samples[len(samples)/2])
}

// ratio is zero, not infinite, when nothing succeeded.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

// A cleanup undoes, last first, what a scenario has set up.
type cleanup []func()

func (c *cleanup) add(undo func()) { *c = append(*c, undo) }

func (c *cleanup) run() {
	for _, undo := range slices.Backward(*c) {
		undo()
	}
}
