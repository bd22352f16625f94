package server_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/server"
	"github.com/mfad/mfad/internal/test/servertest"
)

const mebibyte = 1 << 20

func TestAnOversizedRequestIsRefusedWithTheLimit(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	request := &mfav1.GetFlowRequest{FlowToken: strings.Repeat("a", mebibyte)}
	_, err := s.MFA.GetFlow(s.Anonymous(), request)
	equal(t, "code", status.Code(err), codes.ResourceExhausted)
	servertest.Contains(t, err.Error(), "1048576")

	for name, protocol := range webProtocols { // Compressed, it is a kilobyte.
		t.Run(name, func(t *testing.T) {
			_, err := webCall[mfav1.GetFlowRequest, mfav1.GetFlowResponse](s, getFlow, "", request, protocol...)
			equal(t, "limit", servertest.Refused(t, err, limitReached, "1 MiB").Metadata["limit"], "1048576")
		})
	}
	unknownLength := io.MultiReader(strings.NewReader(strings.Repeat(" ", mebibyte+1)))
	send(t, http.DefaultClient, "POST", s.URL+getFlow, unknownLength, "Content-Type", "application/json").is(t, 429, "1 MiB")
	postJSON(t, s.URL+requireMFA, signInJSON+strings.Repeat(" ", mebibyte-len(signInJSON)), "Authorization", "Bearer "+s.ServiceKey()).is(t, 200)
	postJSON(t, s.URL+"/prompt/callback", strings.Repeat(" ", mebibyte+1)).is(t, 413, "1 MiB")
	answer, _ := io.ReadAll(dialAndSend(t, s.URL, "GET /healthz HTTP/1.1\r\nHost: mfad\r\nCookie: "+strings.Repeat("a", 40<<10)+"\r\n\r\n"))
	servertest.Contains(t, string(answer), "431")
}

func TestAStrangersRequestIsNotDecoded(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	// The refusal comes although no request ever does.
	call, err := s.Conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, mfav1.AdminService_SetPolicy_FullMethodName)
	check(t, err)
	servertest.Refused(t, call.RecvMsg(&mfav1.SetPolicyResponse{}), keyInvalid)

	url := s.URL + mfav1.AdminService_ImportAuthenticators_FullMethodName
	many := `{"apps": [` + strings.Repeat("{},", 300_000) + `{}]}`
	postJSON(t, url, many).is(t, 401, "API_KEY_INVALID")
	postJSON(t, s.URL+getFlow, many).is(t, 429, "LIMIT_REACHED", "20000") // It needs no key.
	entry := `{"userId": "alice", "secret": "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ", "name": "Phone"}`
	postJSON(t, url, `{"validateOnly": true, "apps": [`+strings.Repeat(entry+",", 999)+entry+`]}`, "Authorization", "Bearer "+s.AdminKey()).is(t, 200)
}

func TestAnOverloadIsRefusedAtOnceAndPasses(t *testing.T) {
	t.Parallel()
	s, store := startTroubled(t, servertest.YAML("metrics_listen: 127.0.0.1:0"), servertest.Limits(func(l *server.Limits) { l.Calls = 8 }))

	overHTTP := store.hold(t, 4, listEventsOverHTTP(s))
	servertest.Refused(t, listEventsOverHTTP(s)(), limitReached, "4 HTTP requests")
	overGRPC := store.hold(t, 4, listEvents(s)) // HTTP has left these places.
	refusal := servertest.Refused(t, listEvents(s)(), limitReached, "8 calls")
	equal(t, "retry", refusal.RetryAfter, time.Second)

	_, err := grpc_health_v1.NewHealthClient(s.Conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	check(t, err)
	get(t, s.URL+"/readyz").is(t, 200)
	get(t, s.MetricsURL+"/metrics").is(t, 200, `mfad_overload_refusals_total{of="calls"} 1`, `mfad_overload_refusals_total{of="HTTP requests"} 1`)

	close(store.resume)
	for range 4 {
		check(t, <-overHTTP)
		check(t, <-overGRPC)
	}
	check(t, listEvents(s)())
	check(t, listEventsOverHTTP(s)())
}

// dialAndSend opens a connection, and sends only text.
func dialAndSend(t *testing.T, address, text string) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(address, "http://"))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = io.WriteString(conn, text)
	check(t, err)
	return conn
}

func unfinishedPost(sent int) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: mfad\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		getFlow, sent+1, strings.Repeat(" ", sent))
}

func TestSlowClientsAreDropped(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, servertest.Limits(func(l *server.Limits) { l.Read = time.Second }))
	silentCall, err := s.Conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, getFlow)
	check(t, err)
	silentStream, err := s.Conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, grpc_health_v1.Health_Watch_FullMethodName)
	check(t, err)
	for name, conn := range map[string]net.Conn{
		"a gRPC handshake": dialAndSend(t, s.Addr, "PRI"),
		"HTTP headers":     dialAndSend(t, s.URL, "GET /healthz HTTP/1.1\r\nHo"),
		"an HTTP body":     dialAndSend(t, s.URL, unfinishedPost(10)),
	} {
		if _, err := io.ReadAll(conn); err != nil {
			t.Errorf("the server kept waiting for %s: %v", name, err)
		}
	}
	equal(t, "a call without its request", status.Code(silentCall.RecvMsg(&mfav1.GetFlowResponse{})), codes.Canceled)
	equal(t, "a stream without its request", status.Code(silentStream.RecvMsg(&grpc_health_v1.HealthCheckResponse{})), codes.Canceled)
}

func TestHealthWatchersLeaveRoomForChecks(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	for range 3 {
		health := grpc_health_v1.NewHealthClient(servertest.Dial(t, s.Addr))
		for range 100 {
			watch, err := health.Watch(t.Context(), &grpc_health_v1.HealthCheckRequest{})
			check(t, err)
			_, err = watch.Recv()
			check(t, err)
		}
	}
	_, err := grpc_health_v1.NewHealthClient(s.Conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	check(t, err)
}

func TestSlowHTTPClientsHoldOnlyTheBytesThatTheyHaveSent(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, servertest.Limits(func(l *server.Limits) { l.Calls, l.BodyBytes, l.Read = 8, 10_000, time.Minute }))
	post := func(padding int) reply {
		return postJSON(t, s.URL+requireMFA, signInJSON+strings.Repeat(" ", padding), "Authorization", "Bearer "+s.ServiceKey())
	}
	var slow []net.Conn
	servertest.Eventually(t, "there are more of them than places, and their bytes count", func() bool {
		slow = append(slow, dialAndSend(t, s.URL, unfinishedPost(10)))
		return post(9800).status == 429
	})
	post(9800).is(t, 429, "LIMIT_REACHED", "10000 bytes")
	post(0).is(t, 200)
	for _, conn := range slow {
		conn.Close()
	}
	servertest.Eventually(t, "the room is free again", func() bool { return post(9920).status == 200 })
}
