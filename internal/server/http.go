package server

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/mfad/mfad/internal/prompt"
)

// routes is what http_listen serves.
func (s *Server) routes() (http.Handler, error) {
	api, err := s.transcoder()
	if err != nil {
		return nil, err
	}
	limit := bodyLimit{s.newGate("HTTP requests", s.limits.Calls/2), s.newGate("bytes of HTTP bodies", s.limits.BodyBytes)}
	mux := http.NewServeMux()
	for _, name := range webServices {
		mux.Handle("/"+name+"/", s.allowOrigins(name, limit.guard(api)))
	}
	mux.Handle("GET /saml/{tenant}/{method}/metadata", limit.guard(http.HandlerFunc(s.samlMetadata)))
	mux.Handle("/prompt/", limit.guard(prompt.New(s.service.Hosted(), s.now, s.log)))
	s.addProbes(mux)
	return mux, nil
}

func (s *Server) newHTTP(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:        handler,
		ReadTimeout:    s.limits.Read,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout / 5,
		MaxHeaderBytes: maxHeaderBytes,
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams:          maxStreamsPerConnection,
			MaxReadFrameSize:              16 << 10,
			MaxReceiveBufferPerConnection: 64 << 10,
		},
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelInfo),
	}
}

func (s *Server) serveWeb() error {
	if s.Config().TLS == nil {
		return s.web.Serve(s.listeners.web)
	}
	return s.web.Serve(tls.NewListener(s.listeners.web, s.liveTLS(func(s *settings) *tls.Config { return s.webTLS })))
}

func (s *Server) samlMetadata(w http.ResponseWriter, r *http.Request) {
	document, err := s.service.SAMLMetadata(r.Context(), r.PathValue("tenant"), r.PathValue("method"))
	if err != nil {
		refuse(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "application/samlmetadata+xml")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_, _ = w.Write(document)
}

// bodyLimit has a request's whole body in hand before the request takes a place. So a slow client
// holds only the bytes that it has sent, and keeps nobody waiting.
type bodyLimit struct {
	places, room *gate
}

func (l bodyLimit) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := &meteredReader{from: http.MaxBytesReader(w, r.Body, maxRequestBytes), room: l.room}
		defer func() { l.room.leave(body.held) }()
		content, err := body.readAll(r.ContentLength)
		if err == nil {
			err = l.places.enter(1)
		}
		if err != nil {
			refuse(w, r, err)
			return
		}
		defer l.places.leave(1)
		r.Body = io.NopCloser(bytes.NewReader(content))
		next.ServeHTTP(w, r)
	})
}

// A meteredReader takes room for each byte that it reads.
type meteredReader struct {
	from io.Reader
	room *gate
	held int
}

func (m *meteredReader) Read(p []byte) (int, error) {
	n, err := m.from.Read(p)
	if n > 0 {
		if err := m.room.enter(n); err != nil {
			return 0, err
		}
		m.held += n
	}
	return n, err
}

// readAll fails with a gRPC status.
func (m *meteredReader) readAll(declared int64) ([]byte, error) {
	if declared > maxRequestBytes {
		return nil, errTooLarge
	}
	content, err := io.ReadAll(m)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errTooLarge
	}
	if _, isStatus := status.FromError(err); !isStatus {
		return nil, status.Error(codes.DeadlineExceeded, "the request did not arrive whole and in time")
	}
	return content, err
}
