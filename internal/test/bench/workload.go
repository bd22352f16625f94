package main

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pquerna/otp/hotp"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/factor/otpauth"
)

// users hands out enrolled users in turn. Their keys are hashes, so that is a random walk of the store.
type users struct {
	turn atomic.Int64
	// lastStep is the latest time step that each has spent.
	lastStep []atomic.Int64

	sessions, devices kept
}

// kept are the secrets that sign-ins have yielded, for later calls to use.
type kept struct {
	mu  sync.RWMutex
	all []held
}

type held struct{ user, secret string }

// maxKept bounds the benchmark's own memory.
const maxKept = 100_000

func (k *kept) add(user, secret string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.all) < maxKept && secret != "" {
		k.all = append(k.all, held{user, secret})
	}
}

// any returns a random one. Where there is none, the call that is made with the result fails.
func (k *kept) any() held {
	k.mu.RLock()
	defer k.mu.RUnlock()
	if len(k.all) == 0 {
		return held{}
	}
	return k.all[anyOf(len(k.all))]
}

func newUsers(count int) *users { return &users{lastStep: make([]atomic.Int64, count)} }

var (
	password = []string{"pwd"}
	needsMFA = []string{"urn:foxids:mfa"}
	browser  = &mfav1.ClientInfo{
		Ip:        "203.0.113.7",
		UserAgent: "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
	}

	errNoSession = errors.New("a call gave no session")
)

// code returns a code that a user has not spent. An app has two at any time, counting the next.
func (u *users) code(i int) (string, error) {
	now := time.Now().Unix() / 30
	step := max(now, u.lastStep[i].Load()+1)
	if step > now+1 {
		return "", errors.New("a user has no unspent code: raise -users")
	}
	u.lastStep[i].Store(step)
	return hotp.GenerateCode(otpauth.Secret(appSecret(i)), uint64(step))
}

func (u *users) next() int { return int(u.turn.Add(1)) % len(u.lastStep) }

// afterPassword is what a backend asks once it has checked a user's password.
func afterPassword(user string) *mfav1.RequireMFARequest {
	return &mfav1.RequireMFARequest{User: &mfav1.User{Id: user}, FirstFactorAmr: password, AcrValues: needsMFA, Client: browser}
}

// signIn is RequireMFA and VerifyChallenge with an app code, ending in a session.
func (n *node) signIn(ctx context.Context) error { return n.signInAs(ctx, n.users.next(), false) }

// rememberDevice is a signIn that also yields a device.
func (n *node) rememberDevice(ctx context.Context) error {
	return n.signInAs(ctx, n.users.next(), true)
}

func (n *node) signInAs(ctx context.Context, i int, remember bool) error {
	code, err := n.users.code(i)
	if err != nil {
		return err
	}
	ctx, user := n.authorized(ctx), userID(i)
	opened, err := n.mfa.RequireMFA(ctx, afterPassword(user))
	if err != nil {
		return err
	}
	passed, err := n.mfa.VerifyChallenge(ctx, &mfav1.VerifyChallengeRequest{
		FlowToken: opened.GetFlow().GetToken(), Option: "app", Answer: &mfav1.VerifyChallengeRequest_Code{Code: code}, RememberDevice: remember,
	})
	n.users.sessions.add(user, passed.GetSession().GetId())
	n.users.devices.add(user, passed.GetDeviceToken())
	return gaveSession(passed, err)
}

// signInByDevice is one RequireMFA with a password and a random one of the devices, ending in a new session.
func (n *node) signInByDevice(ctx context.Context) error {
	device := n.users.devices.any()
	request := afterPassword(device.user)
	request.DeviceToken = device.secret
	return gaveSession(n.mfa.RequireMFA(n.authorized(ctx), request))
}

// reuse asks for MFA with a random one of the sessions that sign-ins have made.
func (n *node) reuse(ctx context.Context) error {
	session := n.users.sessions.any()
	return gaveSession(n.mfa.RequireMFA(n.authorized(ctx), &mfav1.RequireMFARequest{
		User: &mfav1.User{Id: session.user}, SessionId: session.secret, AcrValues: needsMFA, Client: browser,
	}))
}

func gaveSession(answer interface{ GetSession() *mfav1.Session }, err error) error {
	if answer.GetSession() == nil {
		return errors.Join(errNoSession, err)
	}
	return nil
}
