/* OpenSSL's errors, in words. */
#ifndef NQ_NET_TLS_REASON_H
#define NQ_NET_TLS_REASON_H

/* OpenSSL's first queued error. It clears the queue. */
const char *tls_last_reason(void);

#endif
