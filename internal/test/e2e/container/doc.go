// Package container builds deploy/Dockerfile with Podman, and runs the image alone and as the Compose
// file and the Kubernetes manifest ask. Each container has a network of its own, with only loopback.
package container
