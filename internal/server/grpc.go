package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/auth"
	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/recovery"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/stats"
	"google.golang.org/grpc/status"
)

// An interceptor is one concern, for both kinds of call.
type interceptor struct {
	unary  grpc.UnaryServerInterceptor
	stream grpc.StreamServerInterceptor
}

// interceptors is the one list that calls pass through, outermost first, whether they came as gRPC,
// Connect or gRPC-Web. Before it, admission has bounded their number.
func (s *Server) interceptors() []interceptor {
	onPanic := recovery.WithRecoveryHandlerContext(s.recovered)
	return []interceptor{
		// Logs and metrics come first, so that they see every outcome: refused keys and panics too.
		s.observer(),
		// A refusal travels in headers, and a proxy would turn a long one into an error of its own.
		{fitUnary, fitStream},
		// A panic ends one call, not the process.
		{recovery.UnaryServerInterceptor(onPanic), recovery.StreamServerInterceptor(onPanic)},
		// Authentication comes before a request is read or validated, so a stranger costs little and learns nothing.
		{auth.UnaryServerInterceptor(s.authenticate), auth.StreamServerInterceptor(s.authenticate)},
		// Errors become statuses last, so that everything above sees what the caller will.
		{unary: s.service.Finish},
	}
}

func (s *Server) authenticate(ctx context.Context) (context.Context, error) {
	if err := s.checkCertificate(ctx); err != nil {
		return nil, err
	}
	return s.service.Authenticate(ctx)
}

// recovered logs a panic's value only when the runtime made it: any other might hold a secret.
func (s *Server) recovered(ctx context.Context, value any) error {
	what := fmt.Sprintf("%T", value)
	if err, ok := value.(runtime.Error); ok {
		what = err.Error()
	}
	s.log.ErrorContext(ctx, "a call panicked", "panic", what, "stack", string(debug.Stack()))
	return status.Error(codes.Internal, "internal error")
}

// newAPI returns the API as gRPC, and as Connect and gRPC-Web. They share one limit on calls.
func (s *Server) newAPI(tracer stats.Handler) (*grpc.Server, http.Handler) {
	interceptors := s.interceptors()
	server, web := s.newGRPC(interceptors, tracer), webAPI{map[string]http.Handler{}, tracer}
	calls, streams := s.newGate("calls", s.limits.Calls), s.newGate("streams", s.limits.Calls)
	s.service.Register(&admission{server, interceptors, calls, streams, s.limits.Read})
	s.service.Register(&admission{web, interceptors, calls, streams, 0})
	// Health and reflection have places of their own: they answer during an overload, and cannot cause one.
	// There are enough streams for each connection to watch.
	calls, streams = s.newGate("health and reflection calls", maxOpenCalls), s.newGate("health and reflection streams", s.limits.Connections)
	open := &admission{server, interceptors, calls, streams, s.limits.Read}
	grpc_health_v1.RegisterHealthServer(open, endingHealth{s.health, s.closing})
	reflection.Register(struct {
		*admission
		reflection.ServiceInfoProvider
	}{open, server})
	return server, web
}

func (s *Server) newGRPC(interceptors []interceptor, tracer stats.Handler) *grpc.Server {
	options := []grpc.ServerOption{
		grpc.MaxRecvMsgSize(maxRequestBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxConcurrentStreams(maxStreamsPerConnection),
		grpc.ConnectionTimeout(s.limits.Read),
		grpc.InTapHandle(abortable),
		// Fixed windows bound what a call can send unasked, and spare the pings that size dynamic ones.
		grpc.StaticStreamWindowSize(64 << 10),
		grpc.StaticConnWindowSize(maxRequestBytes),
		// Workers keep the stacks that they have grown. When all are busy, a call gets a new goroutine.
		grpc.NumStreamWorkers(64),
		grpc.KeepaliveParams(s.grpcKeepalive()),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 10 * time.Second, PermitWithoutStream: true}),
	}
	for _, i := range interceptors { // Admission applies the unary ones.
		if i.stream != nil {
			options = append(options, grpc.ChainStreamInterceptor(i.stream))
		}
	}
	if tracer != nil {
		options = append(options, grpc.StatsHandler(tracer))
	}
	if s.Config().TLS != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.liveTLS(func(s *settings) *tls.Config { return s.grpcTLS }))))
	}
	server := grpc.NewServer(options...)
	s.onClose(func() error { server.Stop(); return nil })
	return server
}
