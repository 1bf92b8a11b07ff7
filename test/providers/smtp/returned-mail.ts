// Messages as they come back to a return path.

export const failed = (address, status = '5.1.1', diagnostic = `smtp; 550 ${status} Refused`, action = 'failed') =>
  `Final-Recipient: rfc822; ${address}\r\nAction: ${action}\r\nStatus: ${status}\r\nDiagnostic-Code: ${diagnostic}`

const report = (type, fields, returned) =>
  [
    ...['From: MAILER-DAEMON@mx.example.com', 'Message-ID: <report@mx.example.com>', 'Auto-Submitted: auto-replied'],
    ...[`Content-Type: multipart/report; report-type=${type}; boundary=b`, '', '--b', '', 'About your mail.'],
    ...['--b', `Content-Type: message/${type}`, '', fields, ''],
    ...['--b', 'Content-Type: message/rfc822', '', returned, '', 'Hello', '--b--', ''],
  ].join('\r\n')

export const deliveryReport = (messageId, ...blocks) =>
  report(
    'delivery-status',
    ['Reporting-MTA: dns; mx.example.com', ...blocks].join('\r\n\r\n'),
    `Message-ID: ${messageId}`,
  )

export const complaint = (messageId, fields = 'Feedback-Type: abuse', to = 'undisclosed-recipients:;') =>
  report('feedback-report', fields, `To: ${to}\r\nMessage-ID: ${messageId}`)
