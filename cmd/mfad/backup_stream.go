package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// An operatorCall is a streaming method of OperatorService.
type operatorCall[Request, Response any] func(mfav1.OperatorServiceClient, context.Context, *Request, ...grpc.CallOption) (grpc.ServerStreamingClient[Response], error)

// followOperator makes a call and passes on each response. --timeout bounds the wait for each.
func followOperator[Request, Response any](ctx context.Context, f *clientFlags, call operatorCall[Request, Response], handle func(*Response) error) error {
	conn, err := f.dialOperator()
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(f.Timeout, func() { cancel(fmt.Errorf("the server sent nothing for %s: raise --timeout", f.Timeout)) })
	defer silence.Stop()

	stream, err := call(mfav1.NewOperatorServiceClient(conn), ctx, new(Request))
	for err == nil {
		var response *Response
		if response, err = stream.Recv(); err == nil {
			err = handle(response)
			silence.Reset(f.Timeout)
		}
	}
	switch st := status.Convert(err); {
	case errors.Is(err, io.EOF):
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case st.Code() == codes.Unavailable && len(st.Details()) == 0:
		return fmt.Errorf("cannot reach mfad; check that it is running, and --server and the TLS flags: %w", err)
	}
	return err
}
