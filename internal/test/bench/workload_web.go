package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

const (
	jsonType = "application/json"
	// returnURL is never visited.
	returnURL = "https://app.example.com/back"
)

// A webClient keeps an HTTP/1.1 connection for each client, and follows no redirect.
type webClient struct{ *http.Transport }

func newWebClient(o options, undo *cleanup) webClient {
	c := webClient{&http.Transport{MaxIdleConnsPerHost: o.clients, DisableCompression: true}}
	undo.add(c.CloseIdleConnections)
	return c
}

var bodies = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// send returns the headers of a response that is no error. look, if not nil, sees its body.
func (c webClient) send(ctx context.Context, method, address string, header http.Header, body string, look func([]byte)) (http.Header, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := c.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	content := bodies.Get().(*bytes.Buffer)
	defer bodies.Put(content)
	content.Reset()
	if _, err := io.Copy(content, response.Body); err != nil || response.StatusCode >= http.StatusBadRequest {
		return nil, errors.Join(err, fmt.Errorf("%s: %s", method, response.Status))
	}
	if look != nil {
		look(content.Bytes())
	}
	return response.Header, nil
}

// reuseOverJSON is reuse as curl would make it.
func (n *node) reuseOverJSON(ctx context.Context) error {
	session, satisfied := n.users.sessions.any(), false
	_, err := n.web.send(ctx, http.MethodPost, n.site+mfav1.MFAService_RequireMFA_FullMethodName,
		http.Header{"Content-Type": {jsonType}, "Authorization": n.key["authorization"]},
		`{"user":{"id":"`+session.user+`"},"sessionId":"`+session.secret+`","acrValues":["`+needsMFA[0]+`"],`+
			`"client":{"ip":"`+browser.GetIp()+`","userAgent":"`+browser.GetUserAgent()+`"}}`,
		func(body []byte) { satisfied = bytes.Contains(body, []byte(`"DECISION_SATISFIED"`)) })
	if !satisfied {
		return errors.Join(errNoSession, err)
	}
	return nil
}

// hostedSignIn is two calls, four requests of a browser that has the style sheet and script, and four
// commits: the flow opens, the link is spent, the code is answered, and the flow is redeemed.
func (n *node) hostedSignIn(ctx context.Context) error {
	i := n.users.next()
	code, err := n.users.code(i)
	if err != nil {
		return err
	}
	request := afterPassword(userID(i))
	request.ReturnUrl = returnURL
	opened, err := n.mfa.RequireMFA(n.authorized(ctx), request)
	if err != nil {
		return err
	}
	result, err := n.answerPrompt(ctx, opened.GetFlow().GetPromptUrl(), code)
	if err != nil {
		return err
	}
	redeemed, err := n.mfa.RedeemFlow(n.authorized(ctx), &mfav1.RedeemFlowRequest{
		FlowToken: opened.GetFlow().GetToken(), UserId: userID(i), ResultCode: result,
	})
	n.users.sessions.add(userID(i), redeemed.GetSession().GetId())
	return gaveSession(redeemed, err)
}

// answerPrompt follows the link's two redirects to the page, submits its form, and returns the result code.
func (n *node) answerPrompt(ctx context.Context, address, code string) (string, error) {
	header := http.Header{"User-Agent": {browser.GetUserAgent()}, "Accept-Language": {"en-US,en;q=0.9"}}
	for range 2 {
		got, err := n.web.send(ctx, http.MethodGet, address, header, "", nil)
		if err != nil {
			return "", err
		}
		cookie, _, _ := strings.Cut(got.Get("Set-Cookie"), ";")
		header.Set("Cookie", cookie)
		address = n.site + got.Get("Location")
	}
	var action string
	form := url.Values{"option": {"app"}, "code": {code}}
	_, err := n.web.send(ctx, http.MethodGet, address, header, "", func(page []byte) {
		action = quoted(page, `action="`)
		form.Set("csrf", quoted(page, `name="csrf" value="`))
		form.Set("submission", quoted(page, `name="submission" value="`))
	})
	if err != nil {
		return "", err
	}
	header.Set("Content-Type", "application/x-www-form-urlencoded")
	got, err := n.web.send(ctx, http.MethodPost, n.site+action, header, form.Encode(), nil)
	result, returned := strings.CutPrefix(got.Get("Location"), returnURL+"?result_code=")
	if !returned {
		return "", errors.Join(errors.New("the prompt did not return to the application"), err)
	}
	return result, nil
}

// quoted returns what lies between the first opening and the next quote.
func quoted(page []byte, opening string) string {
	_, rest, _ := bytes.Cut(page, []byte(opening))
	value, _, _ := bytes.Cut(rest, []byte(`"`))
	return string(value)
}
