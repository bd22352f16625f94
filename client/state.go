package client

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// Browsers hold these two types as JSON across upgrades of the application, so their tags must not change.

// A holder is a browser in which a user has passed the first factor.
type holder struct {
	User string `json:"u"`
	// Session is empty until mfad has issued one.
	Session string `json:"s,omitempty"`
	// Factors has a fingerprint of each that the session had when this browser last came back from the prompt.
	Factors []string `json:"f,omitempty"`
}

func holderOf(userID string, s *mfav1.Session) holder {
	h := holder{User: userID, Session: s.GetId()}
	for _, factor := range s.GetFactors() {
		h.Factors = append(h.Factors, factorPrint(factor))
	}
	return h
}

// knows reports whether s is the holder's session, and has gained no factor since the cookie was made.
// A step-up keeps a session's id, so without this a cookie stolen before it would gain what its owner passed.
func (h holder) knows(s *mfav1.Session) bool {
	return s.GetId() == h.Session && !slices.ContainsFunc(s.GetFactors(), func(factor *mfav1.CompletedFactor) bool {
		return !slices.Contains(h.Factors, factorPrint(factor))
	})
}

func factorPrint(f *mfav1.CompletedFactor) string {
	return fingerprint(int32(f.GetFactor()), f.GetAmr(), f.GetCompleteTime().AsTime().UnixNano(), f.GetRemembered())
}

func fingerprint(parts ...any) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendln(nil, parts...)))
}

// A visit is one tab's trip to the prompt or the account page.
type visit struct {
	// state names the visit in its return URL and its cookie.
	state string
	User  string `json:"u"`
	// Session is the one that the visit rests on. A sign-in has none.
	Session string `json:"s,omitempty"`
	// Next is the path to go on to.
	Next string `json:"n"`
	// FlowToken is set for the prompt. Need, in a step-up, is a fingerprint of the page and what it asked for.
	FlowToken string `json:"t,omitempty"`
	Need      string `json:"d,omitempty"`
	// Reopen is set for the account page: the path that opens it again.
	Reopen string `json:"r,omitempty"`
}

func newVisit(h holder, next string) visit {
	return visit{state: rand.Text(), User: h.User, Session: h.Session, Next: next}
}

func (v visit) belongsTo(h holder) bool {
	return v.User == h.User && (v.Session == "" || v.Session == h.Session)
}
