#include "mcdatad/control/envelope.hpp"

#include "mcdatad/base/concat.hpp"

namespace mcdatad::control {
namespace {

using service::Role;

// The controlling function passes on only what is meant for invitees, so no part can get past the size
// limits.
bool is_for_invitees(const BodyPart& part, const service::Content& content, service::Subservice service) {
    const auto is = [&](std::string_view type) {
        const sip::Part* first = content.part(type);
        return first != nullptr && first->content_type == part.type && first->content == part.content;
    };
    return is(codec::media_type::mikey) ||
           (service == service::Subservice::fd && is(codec::media_type::signalling)) ||
           (service::Indications::of(content.info).any() && is(codec::media_type::location));
}

std::string referrer_line(Role entry, const service::Content& content) {
    const std::string passed_on =
        entry != Role::originating ? copied_lines(*content.message, "Referred-By") : "";
    return !passed_on.empty() || entry == Role::terminating || content.asserted_identities.empty()
               ? passed_on
               : concat({"Referred-By: <", content.asserted_identities[0], ">\r\n"});
}

}  // namespace

Envelope envelope_of(const service::Node& node, Role entry, const service::Content& content,
                     const service::SessionPlan& plan) {
    const service::SubserviceTraits& traits = traits_of(plan.service);
    Envelope envelope{.service = plan.service,
                      .is_controlled = plan.controls,
                      .sender = identity_from(content.info.calling_user_id),
                      .group = identity_from(content.info.calling_group_id),
                      .lines = referrer_line(entry, content),
                      .info = codec::mcdata_info_text(content.info),
                      .parts = other_parts(content),
                      .ids = content.ids};
    if (plan.controls) {
        envelope.asserted = node.psi(Role::controlling);
        std::erase_if(envelope.parts,
                      [&](const BodyPart& part) { return !is_for_invitees(part, content, plan.service); });
    } else if (!content.asserted_identities.empty()) {
        envelope.asserted = content.asserted_identities[0];
    }
    envelope.lines += !plan.controls
                          ? copied_lines(*content.message, sip::Field::accept_contact, "Accept-Contact") +
                                copied_lines(*content.message, sip::Field::reject_contact, "Reject-Contact")
                          : service::accept_contact_lines(traits.feature_tag, traits.icsi);
    return envelope;
}

std::size_t size_of(const Envelope& envelope) {
    std::size_t size = envelope.asserted.size() + envelope.lines.size() + envelope.info.size();
    for (const BodyPart& part : envelope.parts) {
        size += part.size();
    }
    return size;
}

std::vector<Invitee> invitees_of(const directory::Directory& directory, const service::Content& content,
                                 const service::Plan& plan) {
    std::vector<Invitee> invitees;
    for (const service::Dispatch& dispatch : plan.dispatches) {
        for (const sip::Target& target : dispatch.recipients.targets) {
            if (target.owner == dispatch.recipients.except_owner) {
                continue;
            }
            const std::string_view user = dispatch.sender == Role::originating ? ""
                                          : dispatch.labelled ? directory.user_at(target.owner).id
                                                              : content.info.request_uri;
            invitees.push_back(
                {dispatch.sender, identity_from(user), target.uri(), dispatch.recipients.route});
        }
    }
    return invitees;
}

std::vector<Invitee> invitees_of(const directory::Directory& directory, const Envelope& envelope,
                                 const Identity& user) {
    if (const directory::RemoteFunction* remote = terminator_of(directory.remotes(), user.key)) {
        return {{Role::controlling, user, remote->psi, remote->route}};
    }
    std::vector<Invitee> invitees;
    if (const directory::User* known = directory.user(user.key)) {
        for (const sip::Target& target : known->targets_for(envelope.group.key)) {
            invitees.push_back({Role::terminating, user, target.uri()});
        }
    }
    return invitees;
}

std::string_view identity_towards(const service::Node& node, const Envelope& envelope,
                                  const Invitee& invitee) {
    return node.settings().dialect == service::Dialect::classic && !envelope.asserted.empty()
               ? envelope.asserted
               : node.psi(invitee.sender);
}

Dialogs::Request invitation(const service::Node& node, const Envelope& envelope, const Invitee& invitee) {
    codec::McdataInfo info = reread_info(envelope.info);
    info.request_uri = invitee.user.text.empty() ? info.request_uri : invitee.user.text;
    Dialogs::Request request{
        "INVITE",
        concat({"P-Asserted-Identity: <", identity_towards(node, envelope, invitee), ">\r\n", envelope.lines,
                "P-Asserted-Service: ", traits_of(envelope.service).icsi, "\r\n", capability_lines}),
        {BodyPart::of(info)}};
    request.parts.insert(request.parts.end(), envelope.parts.begin(), envelope.parts.end());
    return request;
}

Dialogs::Request info_request(std::string_view package, BodyPart body) {
    return {"INFO",
            concat({"Info-Package: ", package, "\r\nContent-Disposition: Info-Package\r\n"}),
            {std::move(body)}};
}

codec::McdataInfo reread_info(std::string_view text) {
    static codec::McdataInfoReader reader;
    codec::McdataInfo info;
    std::ignore = reader.read(text, codec::Author::server, info);
    return info;
}

}  // namespace mcdatad::control
