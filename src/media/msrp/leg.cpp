#include "leg.hpp"

#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/msrp_uri.hpp"
#include "switchboard.hpp"

namespace mcdatad::media::msrp {

Leg::Leg(Switchboard& board, Room& room, LegId id, service::MsrpSwitch::Leg rules)
    : board_(board),
      room_(room),
      tally_(board.hub(), Counter::msrp_legs),
      id_(id),
      rules_(std::move(rules)),
      intake_(board.hub(), board.spool(), *this),
      outlet_(board.hub(), *this) {
    if (const auto uri = sip::parse_msrp_uri(rules_.own_uri)) {
        session_id_ = uri->session_id;
        needs_tls_ = uri->is_secure;
    }
}

void Leg::set_far_end(const service::MsrpSwitch::FarEnd& far_end) {
    needs_tls_ = needs_tls_ || far_end.is_tls;
    if (!sip::first_of_path(far_end.path)) {
        fail(MediaFailure::malformed, Counter::msrp_legs_malformed);
    } else if (connection_ != nullptr && needs_tls_ && !connection_->is_tls()) {
        fail(MediaFailure::out_of_reach, Counter::msrp_legs_unconnected);
    } else {
        far_path_ = trim(far_end.path);
        watch();
        wake();
    }
}

void Leg::bind(Connection& connection) {
    connection_ = &connection;
    connection.attach(*this);
    wake();
}

void Leg::wake() {
    if (connection_ != nullptr && rules_.receives) {
        connection_->wake_for(*this);
    }
}

void Leg::watch() {
    board_.watch(*this);
}

bool Leg::tick(Millis elapsed) {
    if (has_failed_) {
        return false;
    }
    if (connection_ == nullptr) {
        unconnected_for_ += elapsed;
        if (unconnected_for_ > board_.hub().settings.timeout) {
            fail(MediaFailure::out_of_reach, Counter::msrp_legs_unconnected);
        }
        return true;
    }
    const Millis waited = connection_->awaits_frame() ? elapsed : 0;
    if (!intake_.wait(waited) || !outlet_.wait(waited, *connection_)) {
        fail(MediaFailure::out_of_reach, Counter::msrp_legs_stalled);
    }
    return intake_.expects_more() || outlet_.expects_response();
}

// A message that awaits its verdict has come whole, so it is not lost with its sender.
void Leg::fail(MediaFailure failure, Counter cause) {
    if (std::exchange(has_failed_, true)) {
        return;
    }
    board_.hub().counters.add(cause);
    unbind();
    board_.hub().control.report_failure(id_, failure);
    intake_.abort_open();
}

void Leg::leave() {
    room_.remove(*this);
    intake_.abort_awaiting();
    unbind();
    intake_.abort_open();
}

void Leg::unbind() {
    if (Connection* connection = std::exchange(connection_, nullptr)) {
        outlet_.forget_chunks(*connection);
        connection->detach(*this);
    }
}

}  // namespace mcdatad::media::msrp
