#pragma once

#include "mcdatad/client/msrp_endpoint.hpp"
#include "mcdatad/client/session_media.hpp"
#include "mcdatad/host/stream_socket.hpp"

namespace mcdatad::client {

// Media that is one MSRP session on a connection of its own, which we open.
class MsrpMedia : public SessionMedia {
public:
    explicit MsrpMedia(const OwnEnd& own);

    bool start(const FarEnd& far, MediaEvents events, Millis now) final;
    bool move(const FarEnd& far) final { return far.path == far_path_; }
    void run(Millis now) final;
    Millis await(Waits& waits) const final;
    Progress progress() const final { return endpoint_ ? endpoint_->progress() : Progress{}; }

protected:
    // By default whatever arrives is refused.
    virtual MsrpEvents receivers();
    virtual void on_start() {}
    // The end of a one-way session's sending.
    void conclude_sending(std::uint16_t status, std::uint64_t size);

    OwnEnd own_;
    std::string own_path_;
    MediaEvents events_;
    std::optional<MsrpEndpoint> endpoint_;

private:
    using Status = host::StreamSocket::Status;

    void connect(const FarEnd& far);
    void exchange(Millis now);
    bool proceeds(Status status);
    void fail(const std::string& why, TransferResult::Outcome outcome = TransferResult::Outcome::unanswered);

    std::string far_path_;
    std::optional<host::TlsContext> tls_;
    std::unique_ptr<host::StreamSocket> socket_;  // null once it has ended
    bool is_connected_ = false;
    bool has_more_ = true;  // to do without waiting
    short awaited_ = 0;
};

}  // namespace mcdatad::client
