// Package client connects a Go backend to mfad.
//
// [Dial] returns the API's generated clients, with a key on every call. [RefusalOf] reads why a call
// was refused. A [Guard] is net/http middleware that signs users in through mfad's hosted prompt,
// asks for more where a route needs it, and opens the account page.
//
// It links gRPC and protobuf into a program, and nothing of the server. docs/guide.md in the
// repository builds an application with it.
package client
