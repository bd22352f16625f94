package main

import (
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"net/http"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// hashIterations is what OWASP asks of PBKDF2 with SHA-256.
const hashIterations = 600_000

// A directory stands in for the application's user table, by id. mfad keeps none.
type directory map[string]user

type user struct {
	email, phone string
	salt, hash   []byte
}

func newUser(email, phone, password string) user {
	salt := []byte(rand.Text())
	return user{email, phone, salt, hashPassword(password, salt)}
}

func hashPassword(password string, salt []byte) []byte {
	hash, err := pbkdf2.Key(sha256.New, password, salt, hashIterations, sha256.Size)
	if err != nil {
		panic(err) // Only unusable parameters cause it.
	}
	return hash
}

// checkPassword does the same work for an unknown user, whose empty hash matches nothing.
func (d directory) checkPassword(id, password string) bool {
	u := d[id]
	return subtle.ConstantTimeCompare(hashPassword(password, u.salt), u.hash) == 1
}

// find gives no user for one who has been removed, which signs them out.
func (d directory) find(_ *http.Request, id string) (*mfav1.User, error) {
	if _, known := d[id]; !known {
		return nil, nil
	}
	return d.forMFA(id), nil
}

// forMFA always includes the contacts. A user who seems to have none may register an app on a password alone.
func (d directory) forMFA(id string) *mfav1.User {
	return &mfav1.User{Id: id, Email: d[id].email, Phone: d[id].phone}
}
