package main

// This file runs a throw-away mfad inside the example, so that one command starts everything.
// Do not copy it: a real application talks to `mfad serve`.

import (
	"context"
	"crypto/rand"
	_ "embed" // for the policy
	"fmt"
	"io"
	"os"

	"github.com/mfad/mfad/client"
	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/policy/policyfile"
	"github.com/mfad/mfad/internal/server"
)

//go:embed policy.yaml
var demoPolicy string

const demoConfig = `
data_dir: %q
listen: 127.0.0.1:0
http_listen: 127.0.0.1:0
tenants:
  - name: acme
    branding: {display_name: Acme, color: "#3b4fd8"}
    api_keys:
      - {name: webapp, role: service, key: %s}
      - {name: setup, role: admin, key: %s}
`

type demo struct {
	address, apiKey string
	stop            func()
}

// startDemo starts an mfad that prints SMS and email codes to console, and forgets all when it stops.
func startDemo(ctx context.Context, returnURL string, console io.Writer) (*demo, error) {
	serviceKey, adminKey := rand.Text()+rand.Text(), rand.Text()+rand.Text()
	dir, err := os.MkdirTemp("", "mfad-webapp-")
	if err != nil {
		return nil, err
	}
	var mfad *server.Server
	cfg, err := config.Parse(fmt.Sprintf(demoConfig, dir, serviceKey, adminKey))
	if err == nil {
		mfad, err = server.Start(ctx, server.Options{Config: cfg, Console: console})
	}
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	d := &demo{address: mfad.Addresses().GRPC, apiKey: serviceKey, stop: func() {
		_ = mfad.Close()
		_ = os.RemoveAll(dir)
	}}
	if err := applyPolicy(ctx, d.address, adminKey, returnURL); err != nil {
		d.stop()
		return nil, err
	}
	fmt.Fprintln(console, "Started a temporary mfad. It prints SMS and email codes here instead of sending them.")
	return d, nil
}

func applyPolicy(ctx context.Context, address, adminKey, returnURL string) error {
	policy, err := policyfile.Parse("policy.yaml", demoPolicy)
	if err != nil {
		return err
	}
	policy.LoginMethods[0].ReturnUrls = []string{returnURL}
	mfad, err := client.Dial(address, adminKey)
	if err != nil {
		return err
	}
	defer mfad.Close()
	_, err = mfad.Admin.SetPolicy(ctx, &mfav1.SetPolicyRequest{Policy: policy})
	return err
}
