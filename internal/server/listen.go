package server

import (
	"context"
	"fmt"
	"net"

	"golang.org/x/net/netutil"
)

// listeners are the bound ports. Those that are switched off are nil.
type listeners struct {
	grpc, web, metrics net.Listener
}

// Addresses are the bound addresses, as host:port. Those that are switched off are empty.
type Addresses struct {
	GRPC, HTTP, Metrics string
}

// Addresses says where the server listens.
func (s *Server) Addresses() Addresses {
	address := func(l net.Listener) string {
		if l == nil {
			return ""
		}
		return l.Addr().String()
	}
	return Addresses{GRPC: address(s.listeners.grpc), HTTP: address(s.listeners.web), Metrics: address(s.listeners.metrics)}
}

func (s *Server) listen(ctx context.Context, o Options) (err error) {
	if s.listeners.grpc, err = s.bind(ctx, "listen", o.Config.Listen); err != nil {
		return err
	}
	if s.listeners.web, err = s.bind(ctx, "http_listen", o.Config.HTTPListen); err != nil {
		return err
	}
	s.listeners.metrics, err = s.bind(ctx, "metrics_listen", o.Config.MetricsListen)
	return err
}

func (s *Server) bind(ctx context.Context, key, address string) (net.Listener, error) {
	if address == "" {
		return nil, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; set %s to another address", err, key)
	}
	// Whatever serves on it closes it too, which makes this an error of no interest.
	s.onClose(func() error { _ = listener.Close(); return nil })
	if s.dev && !tcpAddr(listener).IP.IsLoopback() {
		return nil, fmt.Errorf("%s: --dev serves loopback only, not %s", key, address)
	}
	return netutil.LimitListener(listener, s.limits.Connections), nil
}

func tcpAddr(l net.Listener) *net.TCPAddr { return l.Addr().(*net.TCPAddr) }
