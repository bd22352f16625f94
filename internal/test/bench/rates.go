package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// ceilings are the operations that bound mfad's. docs/performance.md calls their rates E, H, G and R.
type ceilings struct{ call, post, update, read operation }

// withCeilings starts a node, the bare server and the bare store.
func withCeilings(ctx context.Context, o options, undo *cleanup) (n *node, bare ceilings, err error) {
	if n, err = startNode(ctx, o, variation{}, undo); err != nil {
		return nil, bare, err
	}
	if bare.call, bare.post, err = startBareServer(o, undo); err != nil {
		return nil, bare, err
	}
	bare.update, bare.read, err = startBareStore(ctx, o, undo)
	return n, bare, err
}

// inTurn returns the rate of doing one thing at each of the rates, one after the other.
func inTurn(rates ...float64) float64 {
	var seconds float64
	for _, rate := range rates {
		seconds += ratio(1, rate)
	}
	return ratio(1, seconds)
}

// reuseLimit is the rate of a request and, where the store is remote, of one read from it.
func reuseLimit(r *report, request sample, read []sample) float64 {
	if len(read) == 0 {
		return request.perSecond
	}
	r.add("bare_reads_per_second", int(read[0].perSecond))
	return inTurn(request.perSecond, read[0].perSecond)
}

func measureRates(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	n, bare, err := withCeilings(ctx, o, &undo)
	if err != nil {
		return err
	}
	got := r.compare(ctx, o, 0, bare.update, n.signIn, bare.call, n.reuse, bare.read)
	g, signIn, e, reuse := got[0].perSecond, got[1], got[2].perSecond, got[3]
	limit := inTurn(e, e, g, g)
	r.add("empty_calls_per_second", int(e))
	r.add("bare_updates_per_second", int(g))
	r.add("limit_per_second", int(limit))
	r.add("sign_ins_per_second", int(signIn.perSecond))
	r.add("sign_in_ratio", ratio(signIn.perSecond, limit))
	r.add("sign_in_median_ms", signIn.median)
	r.add("sign_in_p99_ms", signIn.p99)
	r.add("reuses_per_second", int(reuse.perSecond))
	r.add("reuse_ratio", ratio(reuse.perSecond, reuseLimit(r, got[2], got[4:])))
	if o.databaseURL == "" {
		before, _, beforeErr := n.lastWrite()
		r.drive(ctx, o.clients, o.round/5, 0, n.reuse)
		after, _, afterErr := n.lastWrite()
		if err := errors.Join(beforeErr, afterErr); err != nil {
			return err
		}
		r.add("reuse_wrote_to_disk", after.After(before))
	}
	return errors.Join(profile(ctx, o, r, n, "sign_in", n.signIn), profile(ctx, o, r, n, "reuse", n.reuse))
}

// measureWeb is measureRates for HTTP: sign-ins through the hosted prompt, and reuse over Connect JSON.
func measureWeb(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	n, bare, err := withCeilings(ctx, o, &undo)
	if err != nil {
		return err
	}
	if err := n.setPolicy(ctx, &mfav1.LoginMethod{ReturnUrls: []string{returnURL}}); err != nil {
		return err
	}
	got := r.compare(ctx, o, 0, bare.call, bare.update, n.hostedSignIn, bare.post, n.reuseOverJSON, bare.read)
	e, g, hosted, h, reuse := got[0].perSecond, got[1].perSecond, got[2].perSecond, got[3].perSecond, got[4].perSecond
	limit := inTurn(e, e, h, h, h, h, g, g, g, g) // As hostedSignIn counts them.
	r.add("empty_posts_per_second", int(h))
	r.add("hosted_limit_per_second", int(limit))
	r.add("hosted_sign_ins_per_second", int(hosted))
	r.add("hosted_ratio", ratio(hosted, limit))
	r.add("json_reuses_per_second", int(reuse))
	r.add("json_reuse_ratio", ratio(reuse, reuseLimit(r, got[3], got[5:])))
	return errors.Join(profile(ctx, o, r, n, "hosted", n.hostedSignIn), profile(ctx, o, r, n, "json_reuse", n.reuseOverJSON))
}

// measureDevices compares sign-ins by a remembered device, which a fifth of the users have, with those by code.
func measureDevices(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	n, err := startNode(ctx, o, variation{}, &undo)
	if err != nil {
		return err
	}
	if err := n.setPolicy(ctx, &mfav1.LoginMethod{RememberDeviceFor: durationpb.New(24 * time.Hour)}); err != nil {
		return err
	}
	r.drive(ctx, o.clients, time.Hour, int64(o.users/5+1), n.rememberDevice)
	got := r.compare(ctx, o, 0, n.signIn, n.signInByDevice)
	r.add("code_sign_ins_per_second", int(got[0].perSecond))
	r.add("device_sign_ins_per_second", int(got[1].perSecond))
	r.add("device_ratio", ratio(got[1].perSecond, got[0].perSecond))
	return profile(ctx, o, r, n, "device", n.signInByDevice)
}

// profile writes the server's CPU and allocation profiles under one operation, and reports what each cost it.
func profile(ctx context.Context, o options, r *report, n *node, name string, op operation) error {
	if o.profile == "" {
		return nil
	}
	const seconds = 5
	before, beforeErr := n.cpuSeconds()
	done := make(chan sample)
	go func() { done <- r.drive(ctx, o.clients, seconds*time.Second, 0, op) }()
	allocated := make(chan error)
	go func() { allocated <- n.saveProfile("allocs", seconds, o.profile+"-"+name+".allocs") }()
	err := errors.Join(n.saveProfile("profile", seconds, o.profile+"-"+name+".prof"), <-allocated)
	rate := (<-done).perSecond
	after, afterErr := n.cpuSeconds()
	r.add(name+"_server_cpu_us", ratio((after-before)*1e6, rate*seconds))
	return errors.Join(err, beforeErr, afterErr)
}

func (n *node) saveProfile(kind string, seconds int, file string) error {
	data, err := n.get(fmt.Sprintf("/debug/pprof/%s?seconds=%d", kind, seconds))
	return errors.Join(err, os.WriteFile(file, data, 0o600))
}

// measureOneClient compares one sign-in's median time with that of its two calls and two commits.
func measureOneClient(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	o.clients = 1
	n, bare, err := withCeilings(ctx, o, &undo)
	if err != nil {
		return err
	}
	got := r.compare(ctx, o, 0, bare.call, bare.update, n.signIn)
	r.add("one_client_empty_call_ms", got[0].median)
	r.add("one_client_bare_commit_ms", got[1].median)
	r.add("one_client_sign_in_ms", got[2].median)
	r.add("one_client_ratio", ratio(got[2].median, 2*got[0].median+2*got[1].median))
	return profile(ctx, o, r, n, "one", n.signIn)
}

// measureFullUsers compares, for one client, new users with users who have 50 flows and 100 sessions.
func measureFullUsers(ctx context.Context, o options, r *report) error {
	var undo cleanup
	defer undo.run()
	const perRound, flows, sessions = 100, 50, 100
	full := int64(perRound * (o.rounds + 1))
	n, err := startNode(ctx, o, variation{}, &undo)
	if err != nil {
		return err
	}
	var turn atomic.Int64
	r.drive(ctx, o.clients, time.Hour, full*(flows+sessions), func(ctx context.Context) error {
		call := turn.Add(1) - 1
		user := &mfav1.User{Id: userID(int(call % full)), RequireMfa: call/full >= sessions}
		_, err := n.mfa.RequireMFA(n.authorized(ctx), &mfav1.RequireMFARequest{User: user, FirstFactorAmr: password})
		return err
	})
	user, err := n.admin.GetUser(n.authorized(ctx), &mfav1.GetUserRequest{UserId: userID(0)})
	if len(user.GetSessions()) != sessions || user.GetOpenFlows() != flows {
		return errors.Join(errors.New("the users did not reach their limits"), err)
	}
	n.users.turn.Store(full)
	o.clients = 1
	got := r.compare(ctx, o, perRound, n.signIn, func(ctx context.Context) error { return n.signInAs(ctx, int(turn.Add(1)%full), false) })
	r.add("new_user_sign_ins_per_second", int(got[0].perSecond))
	r.add("full_user_sign_ins_per_second", int(got[1].perSecond))
	r.add("full_user_ratio", ratio(got[1].perSecond, got[0].perSecond))
	return nil
}
