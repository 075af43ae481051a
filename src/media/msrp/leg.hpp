#pragma once

#include "intake.hpp"
#include "outlet.hpp"

namespace mcdatad::media::msrp {

class Switchboard;

// One MSRP session. It is bound to a connection at most once, and fails with it (RFC 4975 5.4).
class Leg {
public:
    Leg(Switchboard& board, Room& room, LegId id, service::MsrpSwitch::Leg rules);
    Leg(const Leg&) = delete;
    Leg& operator=(const Leg&) = delete;

    LegId id() const { return id_; }
    Room& room() const { return room_; }
    const service::MsrpSwitch::Leg& rules() const { return rules_; }
    std::string_view session_id() const { return session_id_; }
    bool needs_tls() const { return needs_tls_; }
    // Empty until it is known.
    const std::string& far_path() const { return far_path_; }
    Connection* connection() const { return connection_; }
    bool has_failed() const { return has_failed_; }
    Intake& intake() { return intake_; }
    Outlet& outlet() { return outlet_; }

    void set_far_end(const service::MsrpSwitch::FarEnd& far_end);
    void bind(Connection& connection);
    // It may have something to write.
    void wake();
    // It has begun to wait for its far end.
    void watch();
    // False if it no longer does.
    bool tick(Millis elapsed);

    // Only the first counts.
    void fail(MediaFailure failure, Counter cause);
    // For an error in a response or a REPORT. A time-out or a forgotten session is not the user's choice.
    void fail_with(std::uint16_t status) {
        fail(status == 408 || status == 481 ? MediaFailure::out_of_reach : MediaFailure::refused,
             Counter::msrp_legs_refused);
    }
    // Before it is destroyed.
    void leave();

private:
    void unbind();

    Switchboard& board_;
    Room& room_;
    Tally tally_;
    LegId id_;
    service::MsrpSwitch::Leg rules_;
    std::string_view session_id_;
    std::string far_path_;
    Connection* connection_ = nullptr;
    Millis unconnected_for_ = 0;
    bool needs_tls_ = false;
    bool has_failed_ = false;
    Intake intake_;
    Outlet outlet_;
};

}  // namespace mcdatad::media::msrp
