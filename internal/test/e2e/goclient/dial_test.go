package goclient

import (
	"context"
	"errors"
	"fmt"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/mfad/mfad/client"
	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
)

func call(t *testing.T, c *client.Client) error {
	_, err := c.MFA.RequireMFA(t.Context(), servertest.SignIn("alice"))
	return err
}

// elsewhere is an address that is reserved for documentation. A test reaches its own server in its place.
var elsewhere = &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 50051}

type distantConn struct{ net.Conn }

func (distantConn) RemoteAddr() net.Addr { return elsewhere }

// asIfDistant connects to the server, whatever address was asked for, and says that the peer is another machine.
func asIfDistant(s *servertest.Server) client.Option {
	return client.WithDialOptions(grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Addr)
		return distantConn{conn}, err
	}))
}

func TestTheKeyLeavesThisMachineInTheClearOnlyOnRequest(t *testing.T) {
	s := servertest.Start(t)
	_, port, _ := net.SplitHostPort(s.Addr)
	noTLS := client.WithDialOptions(grpc.WithTransportCredentials(insecure.NewCredentials()))
	for name, c := range map[string]struct {
		address string
		options []client.Option
		refusal string
	}{
		"loopback":                    {s.Addr, nil, ""},
		"localhost":                   {"localhost:" + port, nil, ""},
		"on request":                  {elsewhere.String(), []client.Option{asIfDistant(s), client.WithInsecurePlaintext()}, ""},
		"another machine":             {elsewhere.String(), []client.Option{asIfDistant(s)}, "handshake"},
		"a dial option without TLS":   {elsewhere.String(), []client.Option{asIfDistant(s), noTLS}, "handshake"},
		"localhost that is elsewhere": {"localhost:" + port, []client.Option{asIfDistant(s)}, "non-local"},
		"TLS on loopback":             {s.Addr, []client.Option{client.WithTLS(nil)}, "handshake"},
	} {
		t.Run(name, func(t *testing.T) {
			err := call(t, dial(t, c.address, s.ServiceKey()+"\r\n", c.options...))
			if (err == nil) != (c.refusal == "") {
				t.Fatalf("got %v", err)
			}
			servertest.Contains(t, fmt.Sprint(err), c.refusal)
			servertest.Lacks(t, fmt.Sprint(err), s.ServiceKey())
		})
	}
}

func TestTLSTrustsOnlyTheGivenCAAndPresentsACertificate(t *testing.T) {
	ca := servertest.NewCA(t)
	s := servertest.Start(t, servertest.TLS(t, ca, true))
	own := ca.Issue(t)
	if err := call(t, dial(t, s.Addr, s.ServiceKey(), client.WithTLS(ca.ClientConfig(own)))); err != nil {
		t.Error(err)
	}
	err := call(t, dial(t, s.Addr, s.ServiceKey(), client.WithTLS(servertest.NewCA(t).ClientConfig(own))))
	servertest.Contains(t, fmt.Sprint(err), "unknown authority")
}

func TestEveryCallHasADeadlineAndACallersOwnStands(t *testing.T) {
	s := servertest.Start(t)
	var left time.Duration
	c := dial(t, s.Addr, s.ServiceKey(), client.WithDialOptions(grpc.WithChainUnaryInterceptor(
		func(ctx context.Context, _ string, _, _ any, _ *grpc.ClientConn, _ grpc.UnaryInvoker, _ ...grpc.CallOption) error {
			deadline, _ := ctx.Deadline()
			left = time.Until(deadline)
			return nil
		})))
	if _ = call(t, c); left <= 0 || left > time.Minute {
		t.Errorf("a call had %s", left)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	if _, _ = c.MFA.GetFlow(ctx, nil); left <= time.Minute {
		t.Errorf("a call with an hour had %s", left)
	}
}

func TestARefusalGivesItsReasonWaitAndMetadata(t *testing.T) {
	s := servertest.Start(t)
	app, c := s.EnrolApp("alice"), dial(t, s.Addr, s.ServiceKey())
	guess := servertest.Answer(s.OpenFlow(servertest.SignIn("alice")), "app", s.WrongCode(app.Secret))
	_, err := c.MFA.VerifyChallenge(t.Context(), guess)
	if r := client.RefusalOf(err); r.Reason != mfav1.ErrorReason_ERROR_REASON_WRONG_ANSWER || r.Metadata["attempts_left"] != "4" || r.RetryAfter != 0 {
		t.Errorf("got %+v", r)
	}
	for range 5 {
		_, err = c.MFA.VerifyChallenge(t.Context(), guess)
	}
	if r := client.RefusalOf(fmt.Errorf("wrapped: %w", err)); r.Reason != mfav1.ErrorReason_ERROR_REASON_FACTOR_LOCKED || r.RetryAfter != 5*time.Minute {
		t.Errorf("got %+v", r)
	}

	wrongKey := servertest.NewKey().Reveal()
	err = call(t, dial(t, s.Addr, wrongKey))
	if r := client.RefusalOf(err); r.Reason != mfav1.ErrorReason_ERROR_REASON_API_KEY_INVALID {
		t.Errorf("got %+v", r)
	}
	servertest.Lacks(t, err.Error(), wrongKey)

	s.Stop()
	for _, err := range []error{nil, errors.New("plain"), call(t, c)} {
		if r := client.RefusalOf(err); r.Reason != 0 || r.RetryAfter != 0 || r.Metadata != nil {
			t.Errorf("%v gave %+v", err, r)
		}
	}
}
