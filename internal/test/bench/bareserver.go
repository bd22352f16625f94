package main

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/emptypb"
)

// bareServerVariable makes this program the bare server.
const bareServerVariable = "BENCH_BARE_SERVER"

// serveEmpty is a gRPC server and a net/http one, with default options, which do nothing.
func serveEmpty() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	web, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	go func() { exit(http.Serve(web, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))) }() //nolint:gosec // It is to be bare.
	server := grpc.NewServer()
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "bench.Bare", Methods: []grpc.MethodDesc{{
		MethodName: "Empty",
		Handler: func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			return &emptypb.Empty{}, decode(&emptypb.Empty{})
		},
	}}}, nil)
	fmt.Println(listener.Addr(), web.Addr())
	return server.Serve(listener)
}

// startBareServer runs it in another process, and returns a call and a post to it: the ceilings E and H.
func startBareServer(o options, undo *cleanup) (call, post operation, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	cmd := exec.Command(self) //nolint:gosec // It is this program.
	cmd.Env = append(os.Environ(), bareServerVariable+"=1")
	output, err := launch(cmd, undo)
	if err != nil {
		return nil, nil, err
	}
	var grpcAddress, webAddress string
	if _, err := fmt.Fscanln(output, &grpcAddress, &webAddress); err != nil {
		return nil, nil, fmt.Errorf("the bare server did not start: %w", err)
	}
	conn, err := dial(grpcAddress, undo)
	call = func(ctx context.Context) error {
		return conn.Invoke(ctx, "/bench.Bare/Empty", &emptypb.Empty{}, &emptypb.Empty{})
	}
	web := newWebClient(o, undo)
	post = func(ctx context.Context) error {
		_, err := web.send(ctx, http.MethodPost, "http://"+webAddress, http.Header{"Content-Type": {jsonType}}, "{}", nil)
		return err
	}
	return call, post, err
}

// launch starts a process, and returns its output.
func launch(cmd *exec.Cmd, undo *cleanup) (*bufio.Reader, error) {
	cmd.Stderr = os.Stderr
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	undo.add(func() {
		_ = cmd.Process.Kill() // It may have ended already.
		_ = cmd.Wait()
	})
	return bufio.NewReader(output), nil
}

// dial returns the one connection that all clients of a server share, as a backend's would.
func dial(address string, undo *cleanup) (*grpc.ClientConn, error) {
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err == nil {
		undo.add(func() { _ = conn.Close() })
	}
	return conn, err
}
