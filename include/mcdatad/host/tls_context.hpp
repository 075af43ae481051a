#pragma once

#include <openssl/types.h>

#include <memory>
#include <string>

#include "mcdatad/host/settings.hpp"

namespace mcdatad::host {

struct TlsDeleter {
    void operator()(SSL* session) const;
    void operator()(SSL_CTX* context) const;
};
using TlsSession = std::unique_ptr<SSL, TlsDeleter>;

// Our certificate and the authorities that we trust, for TLS 1.2 and later in both directions.
class TlsContext {
public:
    // Throws InputError. Makes the process ignore SIGPIPE, which OpenSSL's writes would raise.
    explicit TlsContext(const TlsSettings& settings);

    // For many sessions that are mostly idle: each then holds buffers only while it has bytes in them.
    void spare_memory();

    // Neither is ever null.
    TlsSession server_session() const;
    // The handshake fails unless the server's certificate names `host`, a name or an IP address.
    TlsSession client_session(const std::string& host) const;

private:
    TlsSession new_session(int verify_mode) const;

    std::unique_ptr<SSL_CTX, TlsDeleter> context_;
    TlsSettings::ClientCertificates client_certificates_;
};

// Whether the certificate that the peer presented names `host`.
bool peer_is_named(const SSL& session, const std::string& host);

// The first cause in OpenSSL's error queue, which is left empty.
std::string take_tls_error();

}  // namespace mcdatad::host
