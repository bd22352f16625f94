package server

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc/filters"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/sdk/trace"
	"google.golang.org/grpc/stats"
)

// flushTimeout is how long a collector that is down can delay a shutdown.
const flushTimeout = 2 * time.Second

// startTracing returns what exports a span for each API call: nil without otlp_endpoint.
// The exporter connects when it first has spans, so a collector that is down does not stop the start.
func (s *Server) startTracing(ctx context.Context, version string) (stats.Handler, error) {
	endpoint, env := s.Config().OTLPEndpoint, otelEnv{s.log}
	if !env.allows(endpoint) {
		return nil, nil
	}
	env.adoptLogs()
	env.review()
	exporter, err := otlptracegrpc.New(ctx, otlptracegrpc.WithEndpointURL(endpoint))
	if err != nil {
		return nil, fmt.Errorf("otlp_endpoint: %w", err)
	}
	provider := trace.NewTracerProvider(trace.WithBatcher(exporter, env.batching()...), trace.WithResource(env.resource(ctx, version)))
	s.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			s.log.Warn("the last traces were not exported", "error", err)
		}
		return nil
	})
	return otelgrpc.NewServerHandler(
		otelgrpc.WithTracerProvider(provider),
		otelgrpc.WithPropagators(env.propagator()),
		otelgrpc.WithFilter(filters.ServicePrefix("mfa.")),
	), nil
}

// startSpan tells a tracer, which may be nil, what gRPC would of a call that came over HTTP.
func startSpan(ctx context.Context, tracer stats.Handler, method string) (_ context.Context, end func(error)) {
	if tracer == nil {
		return ctx, func(error) {}
	}
	began, traced := time.Now(), tracer.TagRPC(ctx, &stats.RPCTagInfo{FullMethodName: method})
	local, _ := ctx.Value(http.LocalAddrContextKey).(net.Addr)
	tracer.HandleRPC(traced, &stats.InHeader{FullMethod: method, LocalAddr: local})
	return traced, func(err error) {
		tracer.HandleRPC(traced, &stats.End{BeginTime: began, EndTime: time.Now(), Error: err})
	}
}
