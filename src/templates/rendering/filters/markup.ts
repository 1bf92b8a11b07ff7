export { escapeHtml } from '../../finishing/slots.ts'
