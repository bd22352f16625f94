package server

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/tap"
)

// admission registers services so that a call needs a place before its request is read, and loses it
// if the request is slow to come. An interceptor cannot do that: it runs once the request is in memory.
type admission struct {
	*grpc.Server
	places *gate
	read   time.Duration
}

// RegisterService implements grpc.ServiceRegistrar.
func (a admission) RegisterService(desc *grpc.ServiceDesc, impl any) {
	guarded := *desc
	guarded.Methods, guarded.Streams = slices.Clone(desc.Methods), slices.Clone(desc.Streams)
	for i, method := range desc.Methods {
		guarded.Methods[i].Handler = a.unary(method.Handler)
	}
	for i, stream := range desc.Streams {
		guarded.Streams[i].Handler = a.stream(stream.Handler)
	}
	a.Server.RegisterService(&guarded, impl)
}

func (a admission) unary(handler grpc.MethodHandler) grpc.MethodHandler {
	return func(srv any, ctx context.Context, read func(any) error, next grpc.UnaryServerInterceptor) (any, error) {
		if err := a.places.enter(1); err != nil {
			return nil, err
		}
		defer a.places.leave(1)
		return handler(srv, ctx, func(req any) error {
			defer time.AfterFunc(a.read, ctx.Value(abortKey{}).(context.CancelFunc)).Stop()
			return read(req)
		}, next)
	}
}

func (a admission) stream(handler grpc.StreamHandler) grpc.StreamHandler {
	return func(srv any, stream grpc.ServerStream) error {
		if err := a.places.enter(1); err != nil {
			return err
		}
		defer a.places.leave(1)
		return handler(srv, stream)
	}
}

type abortKey struct{}

// abortable gives each call a way to be ended while gRPC is waiting for its request.
func abortable(ctx context.Context, _ *tap.Info) (context.Context, error) {
	ctx, abort := context.WithCancel(ctx)
	return context.WithValue(ctx, abortKey{}, abort), nil
}
