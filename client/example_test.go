package client_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/mfad/mfad/client"
	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// An application reads these from its environment.
const apiKey, cookieSecret = "an-api-key-of-at-least-32-characters", "a-cookie-secret-of-at-least-32-characters"

func findUser(_ *http.Request, id string) (*mfav1.User, error) {
	return &mfav1.User{Id: id, Email: "alice@example.com"}, nil
}

// checkPassword stands in for the application's own check.
func checkPassword(*http.Request) *mfav1.User { return nil }

func ExampleGuard() {
	mfad, err := client.Dial("mfa.example.com:50051", apiKey)
	if err != nil {
		log.Fatal(err)
	}
	defer mfad.Close()
	guard, err := client.NewGuard(mfad, cookieSecret, client.GuardConfig{
		ReturnURL: "https://app.example.com/mfa/return", SignInPath: "/sign-in", User: findUser,
	})
	if err != nil {
		log.Fatal(err)
	}
	payments := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		log.Print("payments of ", client.Session(r).GetUserId())
	})

	mux := http.NewServeMux()
	mux.Handle("GET /payments", guard.Require(client.Need{MaxFactorAge: 5 * time.Minute}, payments))
	mux.HandleFunc("GET /mfa/return", guard.Return)
	mux.HandleFunc("GET /account", guard.AccountPage)
	mux.HandleFunc("POST /sign-out", guard.SignOut)
	mux.HandleFunc("POST /sign-in", func(w http.ResponseWriter, r *http.Request) {
		if user := checkPassword(r); user != nil {
			guard.SignIn(w, r, user, "pwd")
			return
		}
		http.Error(w, "Wrong name or password.", http.StatusForbidden)
	})

	// A browser that has not signed in is sent to do so.
	response := httptest.NewRecorder()
	mux.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/payments", nil))
	fmt.Println(response.Code, response.Header().Get("Location"))
	// Output: 303 https://app.example.com/sign-in?next=%2Fpayments
}

func ExampleWithTLS() {
	pem, err := os.ReadFile("ca.pem")
	roots := x509.NewCertPool()
	if err != nil || !roots.AppendCertsFromPEM(pem) {
		log.Fatal("ca.pem must hold a certificate")
	}
	mfad, err := client.Dial("mfa.example.com:50051", apiKey, client.WithTLS(&tls.Config{RootCAs: roots}))
	if err != nil {
		log.Fatal(err)
	}
	defer mfad.Close()
}

func ExampleRefusalOf() {
	// This is the error that VerifyChallenge returns after too many wrong codes.
	locked, _ := status.New(codes.ResourceExhausted, "the app is locked").WithDetails(
		&errdetails.ErrorInfo{Domain: "mfad", Reason: "FACTOR_LOCKED"},
		&errdetails.RetryInfo{RetryDelay: durationpb.New(5 * time.Minute)})
	err := locked.Err()

	switch refusal := client.RefusalOf(err); {
	case err == nil:
		fmt.Println("The code was right.")
	case refusal.Reason == mfav1.ErrorReason_ERROR_REASON_WRONG_ANSWER:
		fmt.Println("Attempts left:", refusal.Metadata["attempts_left"])
	case refusal.RetryAfter > 0:
		fmt.Println("Try again in", refusal.RetryAfter)
	default:
		fmt.Println("Something went wrong.")
	}
	// Output: Try again in 5m0s
}
