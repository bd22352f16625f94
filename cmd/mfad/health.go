package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"
)

// healthCmd is the probe of an image that has no curl. It reads no configuration and no key, so that
// a fault in those cannot fail a server that is running well.
type healthCmd struct {
	Address string        `arg:"" optional:"" default:"localhost:8080" help:"The server's http_listen or, if that has TLS, its metrics_listen. Default: ${default}."`
	Timeout time.Duration `default:"3s" help:"How long to wait for the answer."`
}

func (c *healthCmd) Run(ctx context.Context, term *terminal) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	address := reachable(c.Address)
	probe := url.URL{Scheme: "http", Host: address, Path: "/readyz"}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, probe.String(), nil)
	if host, port, _ := net.SplitHostPort(address); err != nil || host == "" || port == "" {
		return errors.New("the address must be HOST:PORT, such as localhost:8080")
	}
	// Unlike a client, a bare transport takes no proxy and follows no redirect.
	response, err := new(http.Transport).RoundTrip(request)
	if err != nil {
		return fmt.Errorf("cannot reach mfad at %s; check that it is running, and that this is an HTTP port without TLS: %w", address, err)
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK:
		term.printf("ready\n")
		return nil
	case http.StatusServiceUnavailable:
		return errors.New("not ready: the server cannot write to its store, or is shutting down")
	}
	return fmt.Errorf("%s answered with status %d; give the server's http_listen or, if that has TLS, its metrics_listen", address, response.StatusCode)
}
