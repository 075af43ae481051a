#include "mcdatad/host/tls_context.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <csignal>
#include <system_error>

#include "mcdatad/base/input_error.hpp"

namespace mcdatad::host {
namespace {

constexpr unsigned name_rules = X509_CHECK_FLAG_NO_WILDCARDS;  // RFC 5922 7.2
constexpr std::size_t read_ahead_bytes = 65536;

void require_loaded(int result, const std::filesystem::path& file, const std::string& problem) {
    if (result != 1) {
        throw InputError(file, 0, problem + ": " + take_tls_error());
    }
}

void require(bool done) {
    if (!done) {
        throw std::runtime_error("cannot set up TLS: " + take_tls_error());
    }
}

void load_identity(SSL_CTX* context, const TlsSettings& settings) {
    // Without this, OpenSSL would ask the terminal for a pass phrase.
    SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return -1; });
    // The key goes first, so that a mismatch is reported by the check below and not as an unreadable key.
    require_loaded(SSL_CTX_use_PrivateKey_file(context, settings.key.c_str(), SSL_FILETYPE_PEM), settings.key,
                   "cannot load an unencrypted PEM private key");
    require_loaded(SSL_CTX_use_certificate_chain_file(context, settings.certificate.c_str()),
                   settings.certificate, "cannot load a PEM certificate");
    if (SSL_CTX_check_private_key(context) != 1) {
        ERR_clear_error();
        throw InputError(settings.key, 0, "the key does not belong to " + settings.certificate.string());
    }
}

// A certificate gives a name without the root's dot.
std::string without_final_dot(const std::string& host) {
    return host.ends_with('.') ? host.substr(0, host.size() - 1) : host;
}

}  // namespace

void TlsDeleter::operator()(SSL* session) const {
    SSL_free(session);
}

void TlsDeleter::operator()(SSL_CTX* context) const {
    SSL_CTX_free(context);
}

TlsContext::TlsContext(const TlsSettings& settings)
    : context_(SSL_CTX_new(TLS_method())), client_certificates_(settings.client_certificates) {
    std::signal(SIGPIPE, SIG_IGN);
    SSL_CTX* context = context_.get();
    require(context != nullptr);
    if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION) {
        require(SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1);
    }
    // Content-Length shows a truncated message, so a missing close_notify hides nothing.
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_default_read_buffer_len(context, read_ahead_bytes);

    if (!settings.certificate.empty()) {
        load_identity(context, settings);
    }
    if (settings.ca.empty()) {
        require(SSL_CTX_set_default_verify_paths(context) == 1);
    } else {
        require_loaded(SSL_CTX_load_verify_file(context, settings.ca.c_str()), settings.ca,
                       "cannot load PEM certificates of authorities");
    }
}

void TlsContext::spare_memory() {
    SSL_CTX_set_mode(context_.get(), SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_default_read_buffer_len(context_.get(), 0);
}

TlsSession TlsContext::new_session(int verify_mode) const {
    TlsSession session(SSL_new(context_.get()));
    require(session != nullptr);
    SSL_set_verify(session.get(), verify_mode, nullptr);
    return session;
}

TlsSession TlsContext::server_session() const {
    using enum TlsSettings::ClientCertificates;
    TlsSession session =
        new_session((client_certificates_ == none ? SSL_VERIFY_NONE : SSL_VERIFY_PEER) |
                    (client_certificates_ == required ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0));
    SSL_set_accept_state(session.get());
    return session;
}

TlsSession TlsContext::client_session(const std::string& host) const {
    TlsSession session = new_session(SSL_VERIFY_PEER);
    X509_VERIFY_PARAM* checks = SSL_get0_param(session.get());
    if (const auto address = IpAddress::parse(host)) {
        require(X509_VERIFY_PARAM_set1_ip(checks, address->wire().data(), address->wire().size()) == 1);
    } else {
        // OpenSSL takes an empty name as no check, and a leading dot as any subdomain.
        const std::string name = without_final_dot(host);
        if (name.empty() || name.starts_with('.')) {
            throw std::invalid_argument("a TLS server needs a host name or an IP address");
        }
        X509_VERIFY_PARAM_set_hostflags(checks, name_rules);
        require(X509_VERIFY_PARAM_set1_host(checks, name.data(), name.size()) == 1 &&
                SSL_set_tlsext_host_name(session.get(), name.c_str()) == 1);
    }
    SSL_set_connect_state(session.get());
    return session;
}

bool peer_is_named(const SSL& session, const std::string& host) {
    X509* certificate = SSL_get0_peer_certificate(&session);
    if (certificate == nullptr) {
        return false;
    }
    if (const auto address = IpAddress::parse(host)) {
        return X509_check_ip(certificate, address->wire().data(), address->wire().size(), 0) == 1;
    }
    const std::string name = without_final_dot(host);
    return X509_check_host(certificate, name.data(), name.size(), name_rules, nullptr) == 1;
}

std::string take_tls_error() {
    const unsigned long code = ERR_get_error();
    ERR_clear_error();
    if (ERR_SYSTEM_ERROR(code)) {
        return std::generic_category().message(ERR_GET_REASON(code));
    }
    const char* reason = ERR_reason_error_string(code);
    return reason != nullptr ? reason : "unknown TLS error";
}

}  // namespace mcdatad::host
