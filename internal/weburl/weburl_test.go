package weburl_test

import (
	"testing"

	"github.com/mfad/mfad/internal/weburl"
)

func TestOnlyHTTPSAndLoopbackURLsPass(t *testing.T) {
	for url, want := range map[string]bool{
		"https://a.example/b?c=d": true, "http://localhost:3000": true, "http://127.0.0.2": true, "http://[::1]:1/": true,
		"http://a.example": false, "http://localhost.a.example": false, "http://127.0.0.1.a.example": false,
		"http://localhost@a.example": false, "https://u:p@a.example": false, "https://a.example/#": false,
		"https://a.example:0": false, "https://a.example:65536": false, `https://a.example/\b`: false,
		"ftp://localhost": false, "javascript:alert(1)": false, "//a.example": false, "https:///b": false, "": false,
	} {
		if _, err := weburl.Parse(url); (err == nil) != want {
			t.Errorf("%q: got %v", url, err)
		}
	}
}
