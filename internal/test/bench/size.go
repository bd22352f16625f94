package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// measureLarge compares a large store with the usual one.
func measureLarge(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	usual, err := startNode(ctx, o, variation{}, &undo)
	if err != nil {
		return err
	}
	o.users = o.large
	large, err := startNode(ctx, o, variation{}, &undo)
	if err != nil {
		return err
	}
	got := r.compare(ctx, o, 0, usual.signIn, large.signIn)
	heap, err := large.heap()
	r.add("large_users", o.users)
	r.add("usual_sign_ins_per_second", int(got[0].perSecond))
	r.add("large_sign_ins_per_second", int(got[1].perSecond))
	r.add("large_ratio", ratio(got[1].perSecond, got[0].perSecond))
	r.add("large_heap_mb", heap)
	r.add("large_ready_ms", int(large.readyIn.Milliseconds()))
	return errors.Join(err, profile(ctx, o, r, large, "large", large.signIn))
}

// measureSoak signs in without pause while flows, sessions and audit events last a twentieth of the
// run, and samples the heap and the file ten times.
func measureSoak(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	if o.databaseURL != "" {
		return errors.New("the soak measures the bbolt file; run it without -database-url")
	}
	o.users *= 3 // An app has one new code in 30 seconds, so 100,000 users sustain only 3,333 sign-ins a second.
	life := max(time.Second, (o.soak / 20).Round(time.Second))
	n, err := startNode(ctx, o, variation{
		server: fmt.Sprintf("audit_retention: %s\nsweep_interval: %[1]s", life), tenant: fmt.Sprintf("limits: {flow_lifetime: %s}", life),
	}, &undo)
	if err != nil {
		return err
	}
	err = n.setPolicy(ctx, &mfav1.LoginMethod{SessionLifetime: durationpb.New(life), SessionIdleTimeout: durationpb.New(life)})
	var rates, heaps, sizes []int
	for i := 0; i < 10 && err == nil; i++ {
		rate := r.drive(ctx, o.clients, o.soak/10, 0, n.signIn).perSecond
		heap, heapErr := n.heap()
		_, size, sizeErr := n.lastWrite()
		rates, heaps, sizes, err = append(rates, int(rate)), append(heaps, heap), append(sizes, size), errors.Join(heapErr, sizeErr)
	}
	r.add("soak_users", o.users)
	r.add("soak_sign_ins_per_second", rates)
	r.add("soak_heap_mb", heaps)
	r.add("soak_file_mb", sizes)
	return err
}
