/* ngtcp2's 1.x interface, also on the 0.12 of Debian 12 and Ubuntu 24.04. */
#ifndef NQ_HTTP_H3_COMPAT_H
#define NQ_HTTP_H3_COMPAT_H

#include <ngtcp2/ngtcp2.h>
#include <ngtcp2/ngtcp2_crypto.h>

#if NGTCP2_VERSION_NUM >= 0x010000

static inline ngtcp2_vec compat_token(const ngtcp2_pkt_hd *head)
{
    return (ngtcp2_vec){(uint8_t *)head->token, head->tokenlen};
}

static inline void compat_note_retry(ngtcp2_settings *settings, ngtcp2_transport_params *params,
                                     const ngtcp2_pkt_hd *head)
{
    settings->token = head->token;
    settings->tokenlen = head->tokenlen;
    settings->token_type = NGTCP2_TOKEN_TYPE_RETRY;
    params->original_dcid_present = 1;
}

static inline ngtcp2_ccerr compat_close_error(ngtcp2_conn *conn)
{
    return *ngtcp2_conn_get_ccerr(conn);
}

#else

#define ngtcp2_ccerr ngtcp2_connection_close_error
#define ngtcp2_ccerr_set_liberr ngtcp2_connection_close_error_set_transport_error_liberr
#define ngtcp2_ccerr_set_tls_alert ngtcp2_connection_close_error_set_transport_error_tls_alert
#define ngtcp2_ccerr_set_application_error ngtcp2_connection_close_error_set_application_error
#define NGTCP2_CCERR_TYPE_APPLICATION NGTCP2_CONNECTION_CLOSE_ERROR_CODE_TYPE_APPLICATION
#define ngtcp2_conn_info ngtcp2_conn_stat
#define ngtcp2_conn_get_conn_info ngtcp2_conn_get_conn_stat
#define ngtcp2_conn_shutdown_stream(conn, flags, id, code) \
    ngtcp2_conn_shutdown_stream(conn, id, code)
#define ngtcp2_conn_shutdown_stream_read(conn, flags, id, code) \
    ngtcp2_conn_shutdown_stream_read(conn, id, code)
#define ngtcp2_conn_shutdown_stream_write(conn, flags, id, code) \
    ngtcp2_conn_shutdown_stream_write(conn, id, code)

static inline ngtcp2_vec compat_token(const ngtcp2_pkt_hd *head)
{
    return head->token;
}

static inline void compat_note_retry(ngtcp2_settings *settings, ngtcp2_transport_params *params,
                                     const ngtcp2_pkt_hd *head)
{
    (void)params;
    settings->token = head->token;
}

static inline ngtcp2_ccerr compat_close_error(ngtcp2_conn *conn)
{
    ngtcp2_ccerr error;
    ngtcp2_conn_get_connection_close_error(conn, &error);
    return error;
}

#endif

#endif
