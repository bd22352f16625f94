package main

import (
	"strings"
	"testing"
)

func TestAKeyLeavesTheMachineInPlaintextOnlyOnRequest(t *testing.T) {
	for _, c := range []struct {
		address string
		flags   clientFlags
		want    string
	}{
		{"127.0.0.1:50051", clientFlags{}, "insecure"},
		{"[::1]:50051", clientFlags{}, "insecure"},
		{"localhost:50051", clientFlags{TLS: true}, "tls"},
		{"mfa.example:50051", clientFlags{}, "tls"},
		{"localhost.example:50051", clientFlags{}, "tls"},
		{"192.0.2.1:50051", clientFlags{}, "tls"},
		{"192.0.2.1:50051", clientFlags{InsecurePlaintext: true}, "insecure"},
	} {
		transport, err := c.flags.transport(c.address, nil) // This dials nothing.
		if err != nil || transport.Info().SecurityProtocol != c.want {
			t.Errorf("%s with %+v: got %v, %v, want %s", c.address, c.flags, transport, err, c.want)
		}
	}
}

func TestATableCellCannotDriveTheTerminalOrForgeARow(t *testing.T) {
	var out strings.Builder
	table := newTable(&out)
	table.row("José\x1b[2J\nbob\tok\u202e", "")
	if err := table.Flush(); err != nil || out.String() != `José\x1b[2J\nbob\tok\u202e  -`+"\n" {
		t.Errorf("got %q, %v", out.String(), err)
	}
}
