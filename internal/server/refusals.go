package server

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"sort"
	"strconv"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/protoadapt"
)

const (
	// maxRefusalBytes is for the two headers that carry a status. By default nginx allows all of a
	// response's headers 4 KiB, and gRPC's clients 8 KiB. The rest is for the others, such as CORS's.
	maxRefusalBytes = 3300

	// In a refusal that is too long, these bound its parts, so that the first fault always fits.
	maxNameBytes        = 200
	maxDescriptionBytes = 480
	maxFaultsShown      = 100

	ellipsis = " [...] "
)

type inBodyKey struct{}

// markConnect exempts a Connect call from fitting: its refusal is the response's body.
func markConnect(ctx context.Context, r *http.Request) context.Context {
	if strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "application/grpc") {
		return ctx
	}
	return context.WithValue(ctx, inBodyKey{}, true)
}

func fitUnary(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	response, err := handler(ctx, req)
	if err == nil || ctx.Value(inBodyKey{}) != nil {
		return response, err
	}
	return response, fit(err)
}

func fitStream(srv any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return fit(handler(srv, stream))
}

// fit shortens a status that would not pass a proxy. It keeps the code, the reason and the time to
// wait, and says what it left out.
func fit(err error) error {
	whole := status.Convert(err)
	if fits(whole) {
		return err
	}
	r := takeApart(whole)
	if len(r.faults) > 0 {
		return longest(min(len(r.faults), maxFaultsShown), r.withFaults).Err()
	}
	return longest(maxRefusalBytes, func(n int) *status.Status { return r.with(clip(whole.Message(), n)) }).Err()
}

// longest returns what build makes of the greatest n up to most that fits.
func longest(most int, build func(n int) *status.Status) *status.Status {
	return build(sort.Search(most, func(n int) bool { return !fits(build(n + 1)) }))
}

// fits counts the message twice, as gRPC sends it: percent-encoded, and in base64 with the details.
func fits(st *status.Status) bool {
	return encodedLength(st.Message())+base64.StdEncoding.EncodedLen(proto.Size(st.Proto())) <= maxRefusalBytes
}

func encodedLength(text string) (n int) {
	for _, b := range []byte(text) {
		if n++; b < ' ' || b > '~' || b == '%' {
			n += 2
		}
	}
	return n
}

// clip takes the middle out of a text that is longer than limit once encoded. The end is often the cure.
func clip(text string, limit int) string {
	if encodedLength(text) <= limit {
		return text
	}
	runes := []rune(text)
	keeping := func(n int) string { return string(runes[:n-n/3]) + ellipsis + string(runes[len(runes)-n/3:]) }
	return keeping(sort.Search(min(len(runes), limit), func(n int) bool { return encodedLength(keeping(n+1)) > limit }))
}

// A longRefusal is a status in parts.
type longRefusal struct {
	whole  *status.Status
	info   *errdetails.ErrorInfo
	faults []*errdetails.BadRequest_FieldViolation
	// others are the details that have a fixed size.
	others []protoadapt.MessageV1
}

func takeApart(whole *status.Status) longRefusal {
	r := longRefusal{whole: whole}
	for _, detail := range whole.Details() {
		switch detail := detail.(type) {
		case *errdetails.ErrorInfo:
			r.info = detail
			for key, value := range detail.GetMetadata() {
				detail.Metadata[key] = clip(value, maxNameBytes)
			}
		case *errdetails.BadRequest:
			r.faults = detail.GetFieldViolations()
		case *errdetails.RetryInfo:
			r.others = append(r.others, detail)
		}
	}
	for _, fault := range r.faults[:min(len(r.faults), maxFaultsShown)] {
		fault.Field, fault.Description = clip(fault.GetField(), maxNameBytes), clip(fault.GetDescription(), maxDescriptionBytes)
	}
	return r
}

// withFaults has the first n faults, in its message and its details alike.
func (r longRefusal) withFaults(n int) *status.Status {
	var parts []string
	for _, fault := range r.faults[:n] {
		parts = append(parts, fault.GetField()+": "+fault.GetDescription())
	}
	if omitted := len(r.faults) - n; omitted > 0 {
		parts = append(parts, fmt.Sprintf("and %d more, left out to fit in a header", omitted))
		counted := &errdetails.ErrorInfo{Metadata: map[string]string{"faults_omitted": strconv.Itoa(omitted)}}
		proto.Merge(counted, r.info)
		r.info = counted
	}
	return r.with(strings.Join(parts, "; "), &errdetails.BadRequest{FieldViolations: r.faults[:n]})
}

func (r longRefusal) with(message string, more ...protoadapt.MessageV1) *status.Status {
	var details []protoadapt.MessageV1
	if r.info != nil {
		details = append(details, r.info)
	}
	bare := status.New(r.whole.Code(), message)
	if detailed, err := bare.WithDetails(append(append(details, r.others...), more...)...); err == nil {
		return detailed
	}
	return bare
}
