#include "mcdatad/client/session_table.hpp"

#include <system_error>

namespace mcdatad::client {
namespace {

std::optional<Subservice> subservice_of(std::string_view type) {
    const auto* found = std::ranges::find_if(service::subservices, [type](const auto& traits) {
        return !type.empty() && (type == traits.one_to_one_type || type == traits.group_type);
    });
    return found != service::subservices.end()
               ? std::optional(static_cast<Subservice>(found - service::subservices.begin()))
               : std::nullopt;
}

}  // namespace

SessionTable::SessionTable(UserAgent& agent, const SessionSettings& settings, TableEvents events,
                           FileReceiver* files, bool shows_transfers)
    : AgentTask(agent),
      agent_(agent),
      settings_(settings),
      events_(std::move(events)),
      files_(files),
      shows_transfers_(shows_transfers) {}

void SessionTable::call(const Invitation& invitation) {
    const OwnEnd own = own_end(agent_, settings_);
    const Session& session = sessions_.emplace_back(
        agent_, settings_,
        SessionEvents{
            .happened = events_.happened, .delivered = events_.delivered, .shows_start_and_end = true},
        invitation, invitation.service == Subservice::ipconn ? tunnel(own, true) : conversation(own));
    own_call_ = first_conversation_ = session.number();
}

Session* SessionTable::find(std::uint32_t number) {
    const auto found = std::ranges::find(sessions_, number, &Session::number);
    return found != sessions_.end() ? &*found : nullptr;
}

bool SessionTable::is_busy() const {
    return std::ranges::any_of(sessions_, [](const Session& each) {
        return !each.is_ending() && (each.is_one_way() || each.progress().total != 0);
    });
}

void SessionTable::hang_up_transfers() {
    for (Session& session : sessions_) {
        if (session.is_one_way()) {
            session.hang_up();
        }
    }
}

void SessionTable::hang_up_all() {
    std::ranges::for_each(sessions_, &Session::hang_up);
}

void SessionTable::drop_all(const std::string& why) {
    for (Session& session : sessions_) {
        session.drop(why);
    }
    run();
}

// What we have no room for is left to the inbox, whose 480 has the server keep it.
bool SessionTable::take(const Inbound& inbound) {
    if (inbound.message.method != "INVITE" || !inbound.request.to->tag.empty() ||
        sessions_.size() >= max_sessions) {
        return false;
    }
    Delivery about;
    Fault fault = read_in_dialog(inbound.message, about);
    about.source = inbound.arrival.source;
    const auto service = subservice_of(about.request_type);
    fault.note(!service                                    ? "Unknown request type"
               : service == Subservice::fd && !about.offer ? "No FD SIGNALLING PAYLOAD"
                                                           : Fault{});
    if (service != Subservice::fd) {
        fault.note(about.is_about_files() || about.signalling || !about.payloads.empty() ||
                           !about.reports.empty()
                       ? "MCData message outside the media"
                       : Fault{});
    }
    Session& session = add(service.value_or(Subservice::standalone_sds), about, inbound);
    if (fault) {
        events_.rejected(about.source, fault.reason());
        session.refuse(400);
    } else if (session.is_ringing()) {
        answer(session, *service, about);
    }
    return true;
}

Session& SessionTable::add(Subservice service, const Delivery& about, const Inbound& invite) {
    SessionEvents events{events_.happened, events_.delivered};
    events.shows_start_and_end = shows_transfers_ || !traits_of(service).is_one_way;
    if (service == Subservice::fd) {
        events.concluded = [this, about](const TransferResult& result) { files_->conclude(about, result); };
    } else if (service == Subservice::standalone_sds) {
        events.concluded = [this, source = about.source](const TransferResult& result) {
            if (!result.succeeded()) {
                events_.rejected(source, result.problem);
            }
        };
    }
    return sessions_.emplace_back(agent_, settings_, std::move(events), service, about, invite);
}

void SessionTable::answer(Session& session, Subservice service, const Delivery& about) {
    sip::Sdp offer;
    const auto far = sip::parse_sdp(about.sdp, offer) ? std::nullopt : far_end_in(offer, service, true);
    if (!far) {
        events_.rejected(about.source, "No usable stream in the SDP");
        return session.refuse(488);
    }
    Delivery invitation = about;
    if (invitation.offer) {
        // The selector is what the file will be held to.
        invitation.offer->name = far->file.name.empty() ? invitation.offer->name : far->file.name;
        invitation.offer->size = far->file.size;
    }
    if (!events_.invited(invitation)) {
        return session.refuse(480);
    }
    const OwnEnd own{agent_.channel().local_for(about.source).address, far->is_tls, settings_};
    if (service == Subservice::fd) {
        return offer_file(session, invitation, own, offer, *far);
    }
    std::unique_ptr<SessionMedia> media;
    try {
        media = service == Subservice::ipconn        ? tunnel(own, false)
                : service == Subservice::sds_session ? conversation(own)
                                                     : message_receiver(own);
    } catch (const std::system_error& error) {
        events_.rejected(about.source, error.what());
        return session.refuse(486);
    }
    session.accept(std::move(media), offer, *far);
    if (first_conversation_ == 0 && !session.is_one_way() && !session.is_ending()) {
        first_conversation_ = session.number();
    }
}

void SessionTable::offer_file(Session& session, const Delivery& about, const OwnEnd& own,
                              const sip::Sdp& offer, const FarEnd& far) {
    FileSelector selector = far.file;
    selector.name = about.offer->name;
    const auto is_open = [this, number = session.number()] {
        const Session* offered = find(number);
        return offered != nullptr && offered->is_ringing();
    };
    const auto decide = [this, &session, own, offer, far, selector](Choice choice) {
        if (choice == Choice::accept) {
            session.accept(file_saver(own, files_->folder(), selector), offer, far);
        } else {
            session.refuse(choice == Choice::reject ? 603 : 480);
        }
    };
    if (files_ == nullptr) {
        return session.refuse(480);
    }
    files_->consider(about, {is_open, decide});
    session.ring();
}

void SessionTable::run() {
    for (auto each = sessions_.begin(); each != sessions_.end();) {
        if (each->is_over() && each->number() == own_call_) {
            call_result_ = each->result();
        }
        each = each->is_over() ? sessions_.erase(each) : std::next(each);
    }
}

Millis SessionTable::await(Waits& /*waits*/) const {
    return std::ranges::any_of(sessions_, &Session::is_over) ? 0 : never;
}

}  // namespace mcdatad::client
