#include "msrp_media.hpp"

#include <fmt/core.h>

#include "mcdatad/sip/msrp_uri.hpp"

namespace mcdatad::client {

MsrpMedia::MsrpMedia(const OwnEnd& own)
    : own_(own),
      own_path_(
          sip::msrp_uri_text(own.is_tls, {own.address, discard_port}, random_token() + random_token())) {}

MsrpEvents MsrpMedia::receivers() {
    return {[](std::string_view, std::string_view) { return std::uint16_t{403}; }};
}

bool MsrpMedia::start(const FarEnd& far, MediaEvents events, Millis now) {
    if (far.is_tls != own_.is_tls) {
        return false;
    }
    far_path_ = far.path;
    events_ = std::move(events);
    endpoint_.emplace(own_path_, far_path_, receivers(), now);
    try {
        connect(far);
    } catch (const std::exception& error) {
        fail(error.what(), TransferResult::Outcome::local_fault);
    }
    on_start();
    return true;
}

void MsrpMedia::connect(const FarEnd& far) {
    // Longer than a response may take, so that a far end that is merely slow to read is not cut off.
    constexpr int silence_limit_ms = 2 * MsrpEndpoint::response_timeout;
    host::SocketOptions options;
    options.silence_limit_ms = silence_limit_ms;
    const bool is_same_family = own_.address.is_v4() == far.at.address.is_v4();
    socket_ = host::StreamSocket::connect(is_same_family ? Endpoint{own_.address, 0} : local_towards(far.at),
                                          far.at, options);
    if (own_.is_tls) {
        const TlsOptions& tls = own_.settings.tls;
        const std::string_view host = sip::first_of_path(far.path)->at.host;
        const auto address = IpAddress::parse(host);
        socket_->secure_as_client(tls_.emplace(tls.files), {!tls.server_name.empty() ? tls.server_name
                                                            : address                ? address->to_string()
                                                                                     : std::string(host)});
    }
}

void MsrpMedia::run(Millis now) {
    if (!socket_) {
        return;
    }
    awaited_ = 0;
    has_more_ = false;
    is_connected_ = is_connected_ || proceeds(socket_->establish());
    if (is_connected_) {
        exchange(now);
    }
    if (!endpoint_->failure().empty()) {
        fail(endpoint_->failure());
    } else if (now >= endpoint_->deadline()) {
        fail(is_connected_ ? "no MSRP response came" : "the MSRP connection was not made in time");
    }
}

// A turn is short, so that SIP and the other sessions are served meanwhile.
void MsrpMedia::exchange(Millis now) {
    constexpr unsigned steps = 16;
    std::array<char, 2 * MsrpEndpoint::chunk_bytes> buffer;
    for (unsigned step = 1; socket_ && endpoint_->wants_input(); ++step) {
        const auto [status, size] = socket_->read(buffer);
        if (!proceeds(status)) {
            break;
        }
        endpoint_->take({buffer.data(), size}, now);
        if (step == steps) {
            has_more_ = true;
            break;
        }
    }
    const bool was_held = !endpoint_->wants_input();
    for (unsigned step = 0; step < steps && socket_ && endpoint_->has_output(); ++step) {
        host::WriteQueue* output = nullptr;
        try {
            output = &endpoint_->output(now);
        } catch (const std::runtime_error& unreadable) {
            return fail(unreadable.what(), TransferResult::Outcome::local_fault);
        }
        const auto [status, size] = socket_->write(output->front());
        if (!proceeds(status)) {
            break;
        }
        output->pop(size);
    }
    has_more_ = has_more_ || (was_held && endpoint_->wants_input());
}

bool MsrpMedia::proceeds(Status status) {
    if (status == Status::ended || status == Status::failed) {
        fail(status == Status::ended ? "the MSRP connection was closed"
                                     : "the MSRP connection failed: " + socket_->failure());
    } else if (status != Status::done) {
        awaited_ = static_cast<short>(awaited_ | (status == Status::wants_read ? POLLIN : POLLOUT));
    }
    return status == Status::done;
}

Millis MsrpMedia::await(Waits& waits) const {
    if (!socket_) {
        return never;
    }
    const auto events =
        static_cast<short>(awaited_ | (is_connected_ && endpoint_->has_output() ? POLLOUT : 0));
    if (events != 0) {
        waits.push_back({socket_->descriptor(), events, 0});
    }
    return has_more_ ? 0 : endpoint_->deadline();
}

void MsrpMedia::fail(const std::string& why, TransferResult::Outcome outcome) {
    conclude({outcome, why});
    socket_.reset();
}

void MsrpMedia::conclude_sending(std::uint16_t status, std::uint64_t size) {
    conclude(status / 100 == 2 ? TransferResult{.size = size}
                               : TransferResult{TransferResult::Outcome::refused,
                                                fmt::format("refused with MSRP {}", status)});
}

}  // namespace mcdatad::client
